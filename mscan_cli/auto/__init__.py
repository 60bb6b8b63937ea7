"""The default method, a stage to a folder: background, starts, fit, test. Start at `pipeline.py`."""
