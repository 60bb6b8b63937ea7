"""Configs, one runner for all studies, and a file per study."""
