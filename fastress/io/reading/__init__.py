"""Readers for the files that users have: delimited text, workbooks and Parquet."""

from .groups import read_groups
from .history import read_history
from .joining import join_histories
from .matrix import read_matrix
from .position_table import read_position_table
from .positions import read_positions
from .scenarios import read_scenarios

__all__ = [
    "join_histories",
    "read_groups",
    "read_history",
    "read_matrix",
    "read_position_table",
    "read_positions",
    "read_scenarios",
]
