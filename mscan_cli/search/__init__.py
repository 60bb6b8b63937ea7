"""The searches: `core` is their machinery, `paper` the published methods, and `auto` our own."""
