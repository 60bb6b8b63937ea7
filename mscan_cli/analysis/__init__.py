"""Analyse a user's matrix: `read/`, then `localize` and its `Result`, then `present/`."""
