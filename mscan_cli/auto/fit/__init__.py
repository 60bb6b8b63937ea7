"""Blocks in noise with a few factors: who belongs to each, and which blocks to keep."""
