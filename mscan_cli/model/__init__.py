"""Noise families, planted matrices, thresholds and the error measure."""
