"""Rows that add up other rows, and so are no positions."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from fastress.errors import InputError

from .messages import warn

_TOTAL_WORD = (
    r"(?:(?:grand|sub|net|portfolio)[- ]?)?(?:totals?|sum)|totale|totaal|totalt|total général|summe|zwischensumme|"
    r"gesamt(?:summe|ergebnis)?|insgesamt|somme|suma|summa|razem|итого|всего|合計|合计|总计|小計|小计|합계"
)
_ONLY_TOTAL = re.compile(rf"\W*(?:{_TOTAL_WORD})\W*", re.IGNORECASE)
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_TOTAL_WORD})\b", re.IGNORECASE)
_FEWEST_FOR_COINCIDENCE = 3


def says_total(text: str) -> bool:
    return bool(_ONLY_TOTAL.fullmatch(text))


def find_totals(names: Sequence[str], values: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
    """A mask of the rows that are named as totals, or have no name, and equal the sum that they claim."""
    is_total = np.zeros(len(names), dtype=bool)
    suspects = np.array([not name or bool(_MENTIONS_TOTAL.search(name)) for name in names])
    suspects &= ~np.isnan(values).all(axis=1)
    surely = np.array([not name or says_total(name) for name in names])
    section = 0
    for row in np.flatnonzero(suspects).tolist():
        following = row + 1 + int(np.append(suspects[row + 1 :], True).argmax())
        spans = [values[section:row], values[:row][~is_total[:row]]]
        if surely[row]:
            spans += [values[row + 1 : following], values[~suspects]]  # a total above its parts
        # Two equal positions are common, so "Total SA" needs more than one row to be the sum of.
        fewest = 1 if surely[row] or (row == section + 1 and is_total.any()) else 2
        subject = f'"{names[row]}"' if names[row] else "the row without a name"
        if any(len(parts) >= fewest and _adds_up(parts, values[row]) for parts in spans):
            is_total[row], section = True, row + 1
            warn(f"{place(row)}: left out {subject}, which is the sum of other positions.")
        elif names[row] and surely[row] and row == len(names) - 1:
            sums = np.nansum(spans[1], axis=0)
            worst = int(np.nan_to_num(np.abs(sums - values[row])).argmax())
            raise InputError(
                f"{place(row)}: {subject} is {values[row, worst]:.12g}, but the positions add up to "
                f"{sums[worst]:.12g}. Correct or delete it, or rename it if it is a position."
            )
        elif names[row]:
            warn(f"{place(row)}: kept {subject} as a position, since it is not the sum of others.")
    others = values[:-1][~is_total[:-1]]
    if (
        not suspects[-1]
        and len(others) >= _FEWEST_FOR_COINCIDENCE
        and values[-1].any()
        and _adds_up(others, values[-1])
    ):
        warn(
            f'{place(len(names) - 1)}: kept "{names[-1]}", which equals the sum of the others. '
            "Delete it if it is a total."
        )
    return is_total


def _adds_up(parts: np.ndarray, total: np.ndarray) -> bool:
    """Whether the total is the sum, allowing for an export that rounded each figure."""
    stated = ~np.isnan(total)
    parts, total = np.nan_to_num(parts[:, stated]), total[stated]
    decimals = next((count for count in range(10) if np.array_equal(parts.round(count), parts)), 10)
    gross = np.abs(parts).sum(axis=0)
    rounding = np.minimum(0.5 * 10.0**-decimals * (len(parts) + 1), 1e-3 * gross)
    return bool(stated.any() and (np.abs(parts.sum(axis=0) - total) <= rounding + 1e-12 * gross).all())
