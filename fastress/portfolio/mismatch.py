"""Catches a portfolio that reads moves as another kind than `to_moves` made them, where that matters."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import listing
from fastress.errors import DataWarning, warn

TITLE = "The portfolio misreads the moves"
_MATTERS = 0.1  # Of the P&L.


def _values(sums: Floats, kinds: np.ndarray, unit: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.where(kinds == "log", np.expm1(sums * unit) / unit, sums)


def check_kinds(
    held: pd.Series,
    held_percent: bool,
    made: pd.Series | None,
    made_percent: bool,
    slopes: Floats | None,
    sums: Callable[[], Floats],
) -> None:
    """`held` and `made` are kinds by factor, of the portfolio and of the moves.

    `slopes` weigh the portfolio's factors, if it has any. `sums` gives their moves since today as (row, factor), on
    the rows that make the figure. It is only called where the kinds differ.
    """
    if made is None or (made := made.reindex(held.index)).isna().all():
        return
    ours, theirs = held.to_numpy(), made.fillna(held).to_numpy()
    as_returns, known = ours != "difference", made.notna().to_numpy()
    if (wrong := as_returns & (theirs == "difference")).any():
        problem = f'those of {listing(held.index[wrong], 3)} are differences, not returns. Pass kind="difference".'
    elif held_percent != made_percent and (as_returns & known).any():
        problem = f"the returns are in {'percent' if made_percent else 'decimals'}. Pass percent={made_percent}."
    elif (wrong := (ours == "log") != (theirs == "log")).any() and len(moves := sums()):
        unit = 0.01 if made_percent else 1.0
        read, meant = _values(moves, ours, unit), _values(moves, theirs, unit)
        if slopes is not None:
            read, meant = (read * slopes).sum(axis=1), (meant * slopes).sum(axis=1)
        with np.errstate(invalid="ignore"):
            error, size = np.abs(read - meant).sum(axis=0), np.abs(meant).sum(axis=0)
            # On small moves the kinds agree, however near zero a hedged book's P&L is.
            if not np.any(error > _MATTERS * size) or np.abs(moves[:, wrong]).max() * unit < 0.05:
                return
        kind = theirs[wrong][0]
        problem = (
            f"those of {listing(held.index[wrong], 3)} are {kind} returns, and reading them otherwise changes the P&L"
            f' by over {_MATTERS:.0%}. Pass kind="{kind}"{" and percent=True" if made_percent else ""}.'
        )
    else:
        return
    warn(f"{TITLE}: {problem}", DataWarning)
