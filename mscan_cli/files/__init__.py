"""Read matrices and settings, and write results."""
