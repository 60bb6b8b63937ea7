"""The searches: `core` is their machinery, and `paper` the published methods."""
