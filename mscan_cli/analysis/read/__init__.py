"""From a file to a matrix or a sample sheet. Start at `reader.py`."""
