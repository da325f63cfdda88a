"""Tables that lie on their side, turned so that each series or factor has a column, and series side by side."""

import re
from collections import Counter
from itertools import pairwise

from .blocks import cut_at, is_word
from .date_spellings import is_date
from .grid import HEAD_ROWS, Grid, Row
from .messages import listed, warn
from .names import DATE_WORDS, PERIOD_WORDS, Cell, as_name, as_word, find_name, words
from .numbers import is_missing, is_number

_EDGE_COLUMNS, _MOST_LABELS = 12, 100
_YEAR = re.compile(r"(?:FY ?)?((?:1[89]|2[01])\d\d)(?: ?\[YR\d{4}\]| ?\(?[efp]\)?)?", re.IGNORECASE)
# Such a date belongs to the row's own, and starts no series.
_OTHER_DATES = words(
    "settlement, settle, maturity, expiry, expiration, delivery, ex, pay, payment, record, value, start, end, to, "
    "updated, update, release, published, next, previous, last, due, valuta, fälligkeit"
)


def turned(grid: Grid, corner: str, heads: dict[int, Cell], names: list[str], rows: list[Row]) -> Grid:
    """A row for each column that has one of the `heads`, and a column for each of the rows, which get the names."""
    first = min(heads)
    body = [Row(column + 1, [head, *(row.at(column) for row in rows)]) for column, head in heads.items()]
    upright = Grid(
        grid.source, [Row(first, [corner, *names]), *body], grid.options._replace(header_row=first), "column"
    )
    upright.comma_separated = grid.comma_separated
    return upright


def told_apart(names: list[str], qualifiers: list[list[str]], after: list[list[str]]) -> list[str]:
    """Names that repeat gain the labels after them, and then those before them, until they differ."""
    for labels, is_before in [*((each, False) for each in after), *((each, True) for each in reversed(qualifiers))]:
        counts, variety = Counter(names), Counter(name for name, _ in set(zip(names, labels, strict=True)))
        names = [
            (f"{label} {name}" if is_before else f"{name} {label}").strip()
            if counts[name] > 1 < variety[name]
            else name
            for name, label in zip(names, labels, strict=True)
        ]
    return names


def filled_down(labels: list[str]) -> list[str]:
    """A merged cell holds its text in its first row. A remark in brackets continues the label above it."""
    filled = [""]
    for label in labels:
        filled.append(label if label and not re.search(r"^\(|^[^(]*\)$", label) else filled[-1])
    return filled[1:]


def _as_date_head(cell: Cell) -> Cell | None:
    if year := _YEAR.fullmatch(as_name(cell)):
        return year[1]
    return cell if is_date(cell, numbers=bool(re.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d)?", as_name(cell)))) else None


def dates_across(rows: list[Row]) -> tuple[Row, dict[int, Cell]] | None:
    """The row that has dates side by side above rows without dates, and its dates by column."""
    for index, row in enumerate(rows[:30]):
        if row.has_number and _as_date_head(row.at(0)):
            return None
        leading = [_as_date_head(cell) for cell in row.cells[:_MOST_LABELS]]
        first = next((column for column, pair in enumerate(pairwise(leading)) if all(pair)), 0)
        below = [each for each in rows[index + 1 : HEAD_ROWS] if first and any(map(is_number, each.cells[first:]))]
        if below:
            heads = {
                column: date for column, cell in enumerate(row.cells[first:], first) if (date := _as_date_head(cell))
            }
            edges = {*range(min(first + _EDGE_COLUMNS, len(row.cells))), *range(len(row.cells))[-_EDGE_COLUMNS:]}
            if any(_has_dates_down(column, row, below, is_label=column < first) for column in edges):
                return None
            if len(set(heads.values())) == len(heads):
                return row, heads
    return None


def _has_dates_down(column: int, header: Row, rows: list[Row], *, is_label: bool) -> bool:
    is_titled = as_word(header.at(column)) in DATE_WORDS | PERIOD_WORDS
    cells = [row.at(column) for row in rows]
    dates = [cell for cell in cells if is_date(cell, numbers=is_titled) or (is_label and _as_date_head(cell))]
    # Among labels, a date that stays the same is that of the last update.
    return 2 * len(set(dates) if is_label and not is_titled else dates) > len(rows)


def with_dates_down(grid: Grid, name_column: str | None) -> Grid | None:
    """The grid turned, if its dates run across the top."""
    if (found := dates_across(grid.head())) is None:
        return None
    header, heads = found
    rows = [row for row in grid.rows() if row.line > header.line and row.cells != header.cells]
    rows = [row for row in rows if any(not is_missing(row.at(column)) for column in heads)]
    titles = [as_name(header.at(column)) or f"column {column + 1}" for column in range(min(heads))]
    labels = [[as_name(row.at(column)) for row in rows] for column in range(min(heads))]
    if name_column is not None:
        names = labels[find_name(name_column, titles, grid.source, "name_column")]
    else:
        worded = [each for each in labels if any(map(is_word, each))] or labels
        unique = [each for each in worded if len(set(each)) == len(rows) and all(each)]
        names = unique[0] if unique else told_apart(filled_down(worded[0]), [], worded[1:])
    undated = [column for column in range(min(heads), len(header.cells)) if column not in heads]
    if skipped := [as_name(header.at(column)) for column in undated if any(is_number(row.at(column)) for row in rows)]:
        warn(f"{grid.source}: left out the numbers under {listed(skipped)}, which is not a date.")
    grid.table([as_name(cell) for cell in header.cells], header.line + 1).check_lengths([min(heads)])
    return turned(grid, "date", heads, names, rows)


def at_own_dates(grid: Grid) -> list[tuple[Grid, int]]:
    """Where series have their own columns of dates, a grid for each group and the position of its dates."""
    head = grid.head()
    body = [row for row in head if row.has_number and any(is_date(cell, numbers=True) for cell in row.cells)]
    if not body:
        return []
    above = [row for row in head if row.line < body[0].line][-3:]
    titled = {column for row in above for column, cell in enumerate(row.cells) if _has_word(cell, DATE_WORDS)}
    samples = (body[0], body[len(body) // 2], body[-1])
    columns = {
        column for row in samples for column, cell in enumerate(row.cells) if is_date(cell, numbers=column in titled)
    }
    dated = [column for column in sorted(columns) if _dates_series(column, body, above, column == min(columns))]
    if len(dated) < 2 or dated[0] != min(columns):
        return []

    def has_series(left: int, right: int | None) -> bool:
        return any(is_number(cell) for row in body for cell in row.cells[left:right])

    owners = [left for left, right in zip(dated, [*dated[1:], None], strict=True) if has_series(left + 1, right)]
    starts = [0, *owners[1:]]
    if owners == dated[:-1] and has_series(0, dated[0]):  # Each series stands before its dates.
        owners, starts = dated, [0, *(column + 1 for column in owners)]
    elif len(owners) < 2 and (not owners or owners[0] <= dated[0] + 1):
        return []
    strips = cut_at(grid.rows(), starts)
    return [(grid.of(rows), owner - start) for rows, owner, start in zip(strips, owners, starts, strict=True)]


def _has_word(cell: Cell, known: frozenset[str]) -> bool:
    return isinstance(cell, str) and not known.isdisjoint(re.findall(r"[^\W\d_]+", cell.casefold()))


def _dates_series(column: int, body: list[Row], above: list[Row], is_first: bool) -> bool:
    dates = [row.at(column) for row in body if is_date(row.at(column), numbers=True)]
    is_other = not is_first and bool(above) and _has_word(above[-1].at(column), _OTHER_DATES)
    return len(set(dates)) > 0.8 * len(dates) and not is_other
