"""Pieces that the readers' errors and warnings share."""

import difflib
import json
from collections.abc import Iterable, Sequence
from typing import Any

from fastress import errors
from fastress.errors import DataWarning, InputError

_MOST_LISTED = 6


class ChoiceNeededError(InputError):
    """The file can be read in several ways. `advice` has the options of the likely one, if there is such a one."""

    advice: dict[str, Any]


def choice_needed(problem: str, option: str, likely: str | list[str] | None, otherwise: str = "") -> InputError:
    """Offers a value only where there is reason to think it right."""
    remedy = (
        f"Choose, as in {option}={json.dumps(likely, ensure_ascii=False)}"
        if likely
        else f"Name the right one with {option}=..."
    )
    error = ChoiceNeededError(f"{problem} {remedy}{otherwise}".removesuffix(".") + ".")
    error.advice = {option: likely} if likely else {}
    return error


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
