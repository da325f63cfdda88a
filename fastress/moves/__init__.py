"""Moves: their kinds, their dates, and how they are made from levels."""

from fastress.moves.frequencies import on_dates
from fastress.moves.levels import to_moves

__all__ = ["on_dates", "to_moves"]
