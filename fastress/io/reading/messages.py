"""Pieces that the readers' errors and warnings share."""

import difflib
from collections.abc import Iterable, Sequence

from fastress import errors
from fastress.errors import DataWarning, InputError

_MOST_LISTED = 6


def warn(message: str) -> None:
    errors.warn(message, DataWarning)


def listed(names: Iterable[object]) -> str:
    """Quote the first few names."""
    quoted = [f'"{name}"' for name in names]
    rest = len(quoted) - _MOST_LISTED
    return ", ".join(quoted[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def nearest(wanted: str, names: Sequence[str]) -> str:
    """A sentence that offers the valid name most like the wanted one."""
    by_folded = {name.casefold(): name for name in names if name}
    close = difflib.get_close_matches(wanted.casefold(), by_folded, n=1, cutoff=0.3)
    offer = f'Did you mean "{by_folded[close[0]]}"? ' if close else ""
    return f"{offer}The choices are {listed(by_folded.values())}."


def check_choice(option: str, value: object, choices: Sequence[str | None]) -> None:
    if value not in choices:
        valid = " or ".join(f'{option}="{choice}"' for choice in choices if choice is not None)
        raise InputError(f'{option}="{value}" is not valid. Use {valid}.')
