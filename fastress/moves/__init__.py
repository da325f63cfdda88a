"""Moves: their kinds, their dates, and how they are made from levels."""

from fastress.moves.levels import to_moves

__all__ = ["to_moves"]
