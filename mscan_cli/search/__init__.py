"""The score, the prepared matrix and the methods."""
