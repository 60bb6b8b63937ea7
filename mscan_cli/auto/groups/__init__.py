"""The finder of groups: sort the samples, and mark the variables of each group."""
