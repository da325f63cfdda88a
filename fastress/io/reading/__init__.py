"""Readers for the files that users have: delimited text, workbooks and Parquet."""

from .history import read_history
from .joining import join_histories

__all__ = ["join_histories", "read_history"]
