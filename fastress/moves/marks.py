"""Moves that remember their kind.

pandas hands `attrs` on through `moves * 100` and `np.expm1(moves)`, so a bare label would go stale. The mark therefore
holds fingerprints of some of the moves themselves, chosen by their value. A column has a kind only while its numbers
are still those that `to_moves` made, under any slicing or renaming. The mark is one string, which pandas copies for
nothing and can write to Parquet.
"""

import base64
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import MADE_BY_TO_MOVES

_WITNESSES = 2**15  # About this many moves are fingerprinted, however large the table.
_ENOUGH = 6  # For each column, when the mark is read.
_BLOCK = 2**16
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class _Mark(NamedTuple):
    percent: bool
    thinning: int  # One move in this many is a witness.
    prints: dict[str, np.ndarray]  # By kind, sorted.


def _witnesses(values: Floats, thinning: int) -> tuple[Ints, np.ndarray]:
    """The column and the 32-bit fingerprint of each move whose scrambled bits fall in the lowest 1 / thinning."""
    columns, prints, rows = [], [], max(_BLOCK // values.shape[1], 1)
    for start in range(0, len(values), rows):
        block = np.ascontiguousarray(values[start : start + rows]).ravel()
        scrambled = block.view(np.uint64) * _SCRAMBLE
        cells = np.flatnonzero(scrambled <= np.uint64((2**64 - 1) // thinning))
        cells = cells[np.abs(block[cells]) > 0.0]  # Zero and NaN are the same in every kind.
        columns.append(cells % values.shape[1])
        prints.append((scrambled[cells] * np.uint64(thinning) >> np.uint64(32)).astype("<u4"))
    return np.concatenate(columns), np.concatenate(prints)


def mark(values: Floats, kinds: np.ndarray, percent: bool) -> dict[str, str]:
    """The `attrs` for values[row, factor], whose columns are of `kinds`."""
    thinning = 1 + values.size // _WITNESSES
    columns, prints = _witnesses(values, thinning)
    parts = [
        f"{kind}:{base64.b64encode(np.sort(prints[(kinds == kind)[columns]]).tobytes()).decode()}"
        for kind in np.unique(kinds)
    ]
    return {MADE_BY_TO_MOVES: " ".join([str(int(percent)), str(thinning), *parts])}


def forget_kinds(moves: pd.DataFrame) -> None:
    moves.attrs = {MADE_BY_TO_MOVES: ""} if MADE_BY_TO_MOVES in moves.attrs else {}


@lru_cache(maxsize=8)
def _parsed(text: str) -> _Mark:
    percent, thinning, *parts = text.split(" ")
    prints = {kind: np.frombuffer(base64.b64decode(code), "<u4") for kind, code in (part.split(":") for part in parts)}
    return _Mark(percent == "1", int(thinning), {kind: known for kind, known in prints.items() if len(known)})


def marked_kinds(moves: Any, values: Floats, factors: pd.Index) -> tuple[pd.Series | None, bool]:
    """The kinds of those factors whose values[row, factor] still bear the mark of `moves`, and whether in percent."""
    text = moves.attrs.get(MADE_BY_TO_MOVES) if isinstance(moves, pd.DataFrame | pd.Series) else None
    if not isinstance(text, str) or not text:
        return None, False
    percent, thinning, by_kind = _parsed(text)
    columns, prints = _witnesses(values[:: max(len(values) // (_ENOUGH * thinning), 1)], thinning)
    seen, kinds = np.bincount(columns, minlength=len(factors)), np.full(len(factors), "", dtype=object)
    for kind, known in by_kind.items():
        found = known.take(known.searchsorted(prints), mode="clip") == prints
        kinds[np.bincount(columns[found], minlength=len(factors)) > 0.8 * seen] = kind
    told = kinds != ""
    named = factors if told.all() else factors[told]
    return (pd.Series(kinds[told], named, dtype=object, copy=False), percent) if told.any() else (None, False)
