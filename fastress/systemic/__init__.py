"""Systemic measures between groups of factors (Aste)."""
