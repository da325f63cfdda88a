"""Slow, obvious references for the kernels."""
