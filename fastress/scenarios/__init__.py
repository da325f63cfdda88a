"""Weighted scenarios, and where they come from."""

from fastress.scenarios.weighted import Scenarios

__all__ = ["Scenarios"]
