"""Levels that are not what they seem: splits, bad prints, and yields taken for prices."""

import re

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import label_text, listing
from fastress.errors import DataWarning, warn

_AROUND = 20  # Rows on either side that set a move's usual size.
_SOON = 5  # Rows in which a bad print is undone, or a true crash shows its aftershocks.
_FEWEST_NEIGHBOURS = 4
_MOST_EXAMINED = 20_000
_NAMED = 3
_YIELD_NAME = re.compile(
    r"yield|yld|spread|treasury|libor|euribor|sofr|sonia|eonia|swap|coupon|bund\b|gilt|t-?bill|fed ?funds|mortgage"
    r"|(interest|policy|prime|unemployment|inflation|repo)[ _]rate|^\W*rates?$|^(dgs|dtb|gs)\d|^\^(tnx|irx|fvx|tyx)$"
    r"|(?<![\d.])\d\d?[ _-]?(y|yrs?|years?|m|mo|months?)\b",
    re.IGNORECASE,
)
_HIGHEST_YIELD = 20.0
_LARGEST_USUAL_CHANGE = 0.08  # Of a yield in a day, in points.


def _candidates(changes: Floats, returns: np.ndarray) -> tuple[Ints, Ints]:
    sizes = np.abs(changes)
    usual = np.nansum(sizes, axis=0) / np.maximum((sizes > 0.0).sum(axis=0), 1)
    rows, columns = np.nonzero(sizes > np.where(returns, np.clip(5.0 * usual, 0.2, 0.55), 8.0 * usual))
    largest = np.sort(np.argsort(-sizes[rows, columns] / usual[columns], kind="stable")[:_MOST_EXAMINED])
    return rows[largest], columns[largest]


def _median_of_positive(sizes: Floats) -> Floats:
    """By row; infinite where there are too few to tell."""
    ordered, counts = np.sort(np.where(sizes > 0.0, sizes, np.inf), axis=1), (sizes > 0.0).sum(axis=1)
    return np.where(counts >= _FEWEST_NEIGHBOURS, ordered[np.arange(len(sizes)), counts // 2], np.inf)


def _neighbours(changes: Floats, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
    """The changes before and after each of these cells, the nearest first, with zeros where there are none."""
    around = rows[:, None] + np.arange(-_AROUND, _AROUND + 1)
    inside = (around >= 0) & (around < len(changes))
    near = np.where(inside, np.nan_to_num(changes[around.clip(0, len(changes) - 1), columns[:, None]]), 0.0)
    return near[:, _AROUND - 1 :: -1], near[:, _AROUND + 1 :]


def _findings(changes: Floats, returns: np.ndarray) -> list[tuple[int, int, str]]:
    """The row, the column and a description of each suspect move, the most glaring first.

    True crashes also halve a price, or are undone. But they miss the round ratio, and wild days surround them.
    """
    rows, columns = _candidates(changes, returns)
    move, is_return, (before, after) = changes[rows, columns], returns[columns], _neighbours(changes, rows, columns)
    size, usual = np.abs(move), _median_of_positive(np.abs(np.hstack([before, after])))
    quiet = np.minimum(usual, _median_of_positive(np.abs(before)))
    multiple = np.exp(np.minimum(size, 50.0))

    undoes = np.abs(move[:, None] + after[:, :_SOON]) < np.minimum(0.1 * size + 3.0 * usual, 0.25 * size)[:, None]
    alone = np.abs(np.hstack([before[:, :_SOON], after[:, 1:_SOON]])).mean(axis=1) < 2.5 * quiet
    glaring = np.where(is_return, multiple > 1.8, size > 200.0 * usual)
    undone = (size > np.where(is_return, 15.0, 40.0) * usual) & np.where(
        glaring, undoes.any(axis=1), undoes[:, 0] & alone
    )

    aftershocks = np.abs(after[:, :_SOON]).mean(axis=1) / quiet
    two_for_one = (np.abs(size - np.log(2.0)) < np.minimum(5.0 * quiet, 0.1)) & (aftershocks < 3.5)
    two_for_one &= (move < 0.0) | (size > 20.0 * usual)  # Reverse splits are seldom so small.
    three_for_two = (np.abs(move + np.log(1.5)) < 2.5 * quiet) & (aftershocks < 2.2) & (size > 30.0 * usual)
    split = is_return & (size > 12.0 * usual) & ((multiple > 2.7) | two_for_one | three_for_two)

    # A yield that goes from decimals to percent takes one huge step, and its usual moves change in size for good.
    smaller, larger = np.sort([_median_of_positive(np.abs(side)) for side in (before, after)], axis=0)
    requoted = ~is_return & np.isfinite(larger) & (larger > 30.0 * smaller) & (size > 5.0 * larger)

    found, undoing = [], set()
    for one in np.flatnonzero(undone | split | requoted):
        if (rows[one], columns[one]) in undoing:
            continue
        text = f"moves by {move[one]:+.4g}"
        if is_return[one]:
            text = f"is {'multiplied' if move[one] > 0 else 'divided'} by {multiple[one]:.3g}"
        if undoes[one].any():
            undoing.add((rows[one] + 1 + undoes[one].argmax(), columns[one]))
            text += " and back"
        found.append((-size[one] / usual[one], int(rows[one]), int(columns[one]), text))
    return [finding[1:] for finding in sorted(found)]


def warn_of_jumps(changes: Floats, returns: np.ndarray, rows: pd.Index, factors: pd.Index) -> None:
    """changes[row, factor] are log returns where `returns` is true, and differences elsewhere. NaN is allowed."""
    if found := _findings(changes, returns):
        named = "; ".join(
            f"{label_text(factors[column])} {text} at {label_text(rows[row])}" for row, column, text in found[:_NAMED]
        )
        more = f"; and {len(found) - _NAMED:,} more" if len(found) > _NAMED else ""
        warn(
            f"Like an unadjusted split or a bad print: {named}{more}. Adjust or mend the levels, unless that happened.",
            DataWarning,
        )


def _moves_like_a_yield(levels: Floats) -> bool:
    """A price's changes shrink in step with it, and a yield's hardly do. Yields are quoted to a basis point."""
    levels = levels[np.isfinite(levels)]
    if len(levels) < 250 or np.abs(levels * 1e4 - np.round(levels * 1e4)).max() > 1e-6:
        return False
    low, high = np.quantile(levels, [0.25, 0.75])
    sizes, start = np.abs(np.diff(levels)), levels[:-1]
    at_low, at_high = start <= low, start >= high
    if not (at_low.any() and at_high.any()) or (ratio := start[at_high].mean() / start[at_low].mean()) < 2.0:
        return False
    return bool(sizes[at_high].mean() < min(ratio**0.3 * sizes[at_low].mean(), _LARGEST_USUAL_CHANGE))


def warn_of_yields(levels: Floats, factors: pd.Index) -> None:
    """For positive levels[row, factor] that became log returns only because no kind was stated."""
    yields = [
        factors[column]
        for column in np.flatnonzero(np.fmax.reduce(levels) < _HIGHEST_YIELD)
        if _YIELD_NAME.search(str(factors[column])) or _moves_like_a_yield(levels[:, column])
    ]
    if yields:
        warn(
            f"{listing(yields, 3)}: like a yield or a rate, but taken as log returns since no kind is stated. State the"
            ' kind "difference" for changes in points, or "log" to confirm.',
            DataWarning,
        )
