"""Reproduce the paper: configs, one runner, a file per study, their figures, and the verdicts on its claims."""
