"""Which character separates the cells of a text file, and splitting at it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from fastress.errors import InputError

from .date_spellings import is_date
from .grid import Row
from .numbers import is_number

SPACES = " "
"""As a separator, any run of spaces and tabs."""

# The comma comes after these because it also occurs inside numbers and names.
_RARE_SEPARATORS = ("\t", ";", "|")


def split_rows(lines: Iterable[str], separator: str, source: str, first_line: int) -> Iterator[Row]:
    """Split lines into rows. A row spans several lines where a quoted cell does."""
    spanned: list[str] = []

    def feed() -> Iterator[str]:
        for line in lines:
            spanned.append((line.replace("\t", " ").strip() if separator == SPACES else line) + "\n")
            yield spanned[-1]

    number = first_line
    try:
        for cells in csv.reader(feed(), delimiter=separator, skipinitialspace=True):
            if len(spanned) > 1:
                # A stray quote swallows the lines after it. Only strict parsing tells it from a cell with line breaks.
                list(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
            yield Row(number, [cell.strip() for cell in cells])
            number += len(spanned)
            spanned.clear()
    except csv.Error as error:
        raise InputError(
            f"{source}, line {number}: cannot split the line into cells ({error}). "
            "Close any open quote, or set separator."
        ) from None


def declared_separator(first_line: str) -> str | None:
    """The separator that a first line such as ``sep=;`` gives Excel."""
    found = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', first_line, re.IGNORECASE)
    return found[1] if found else None


def tell_separator(lines: Sequence[str]) -> str:
    """Choose the separator that sets numbers and dates apart in the first lines."""
    lines = [line[:500] for line in lines if line.strip() and not line.startswith(("# ", "```"))]
    lines = [re.sub(r"(?<=[,;])\t+", "", line) for line in lines]  # such tabs only line up the columns
    split = {separator: _split_loosely(lines, separator) for separator in (*_RARE_SEPARATORS, ",", SPACES)}
    tabular = {separator: sum(len(cells) > 1 for cells in rows) for separator, rows in split.items()}
    with_data = {
        separator: sum(len(cells) > 1 and any(is_number(cell) or is_date(cell) for cell in cells) for cells in rows)
        for separator, rows in split.items()
    }
    is_even = {separator: len({len(cells) for cells in rows}) == 1 for separator, rows in split.items()}
    marks = (*_RARE_SEPARATORS, ",")
    most_data = max(with_data[separator] for separator in marks)
    for separator in _RARE_SEPARATORS:
        if (is_even[separator] and tabular[separator]) or 2 * with_data[separator] > most_data:
            return separator
    if with_data[SPACES] and (not any(tabular[each] for each in marks) or (is_even[SPACES] and not is_even[","])):
        return SPACES
    return max((",", *_RARE_SEPARATORS), key=lambda separator: (with_data[separator], tabular[separator]))


def _split_loosely(lines: Sequence[str], separator: str) -> list[list[str]]:
    # Quoted text is reduced to what tells a number from a word, so that the separators inside it do not count.
    def mask(quoted: re.Match[str]) -> str:
        return "0" if is_number(quoted[1].strip()) or is_date(quoted[1]) else "text"

    masked = (re.sub(r'"([^"]*)"', mask, line) for line in lines)
    return [[cell.strip() for cell in line.split(None if separator == SPACES else separator)] for line in masked]
