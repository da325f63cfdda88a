"""Kernels of the factor model."""
