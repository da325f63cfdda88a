"""Regimes and rare events."""
