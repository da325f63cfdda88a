"""Entropy pooling."""
