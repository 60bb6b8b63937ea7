"""The default method: two finders on one background. Start at `pipeline.py`."""
