"""The five algorithms of the paper, one to a file."""
