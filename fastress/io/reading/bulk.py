"""The body of a large text file, read by pandas' C parser.

Only columns of bare numbers are converted here. The others come back as cells, for the usual rules.
"""

import io
import os
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial

import numpy as np
import pandas as pd

from fastress._running.execution import current_settings

from .files import Text
from .numbers import MISSING_MARKS

Parser = Callable[..., pd.DataFrame]

_WIDE = 30  # columns in all for each column of text
_BLOCK_CELLS = 500_000
_MOST_THREADS = 4
_MISSING = sorted({spelling for mark in MISSING_MARKS for spelling in (mark, mark.upper())} | {"NaN", "None"})
_HARD_TO_ROUND = ("0.1234567890123456789", "-0.013210486329130189", "0.00000000012345678901", "1.1e-30")


def read_in_bulk(
    text: Text, first_line: int, separator: str, decimal: str, width: int, text_columns: Collection[int]
) -> tuple[list[np.ndarray], np.ndarray] | None:
    """The columns from a line on and each line's count of cells, or None if the file needs reading cell by cell."""
    start = text.offset_of(first_line)
    has_quotes = text.content.find(b'"', start) >= 0
    scanned = _scan_lines(text.content, start, separator.encode(), has_quotes)
    if scanned is None:
        return None
    offsets, lengths = scanned
    width = max(width, int(lengths.max()))
    parse = partial(
        pd.read_csv,
        sep=separator,
        decimal=decimal,
        header=None,
        index_col=False,
        keep_default_na=False,
        na_values=_MISSING,
        skip_blank_lines=False,
        **_exact_parsing(text.content, decimal),
    )
    columns = None
    leading = max(text_columns) + 1
    if not has_quotes and (lengths == width).all() and width >= _WIDE * leading:
        with suppress(ValueError):
            columns = _read_as_one_column(parse, text.content, offsets, separator.encode(), leading, width)
    if columns is None:
        with suppress(ValueError, OverflowError, OSError):
            columns = _read_by_column(parse, text, first_line, width, text_columns)
    if columns is None or any(len(cells) != len(lengths) for cells in columns):
        return None
    return columns, lengths


@cache
def _pandas_rounds_correctly() -> bool:
    read = pd.read_csv(io.StringIO("\n".join(_HARD_TO_ROUND)), header=None)
    return bool(read[0].tolist() == [float(text) for text in _HARD_TO_ROUND])


def _exact_parsing(content: bytes, decimal: str) -> dict[str, str]:
    """The option that gives the bits of Python's float. Older pandas needs it, for long numbers and exponents."""
    if _pandas_rounds_correctly():
        return {}
    shapes = content.translate(bytes.maketrans(f"123456789{decimal}E".encode(), b"0000000000e"))
    return {"float_precision": "round_trip"} if b"0" * 16 in shapes or b"0e" in shapes else {}


def _read_as_one_column(
    parse: Parser, content: bytes, offsets: list[int], separator: bytes, leading: int, width: int
) -> list[np.ndarray]:
    """Read a wide table whose cells are all numbers after the leading ones.

    Pandas pays a price for every column, so it is given each block of lines as one long column.
    """
    count = len(offsets) - 1
    labels = np.empty((leading, count), dtype=object)
    numbers = np.empty((width - leading, count))
    step = max(1, _BLOCK_CELLS // width)

    def read_block(first: int) -> None:
        rows = range(first, min(first + step, count))
        lines = [content[offsets[row] : offsets[row + 1]].rstrip(b"\r\n").split(separator, leading) for row in rows]
        labels[:, first : rows.stop] = [[line[column].decode().strip() for line in lines] for column in range(leading)]
        stacked = b"\n".join([*(line[-1] for line in lines), b""]).replace(separator, b"\n")
        block = parse(io.BytesIO(stacked), names=[0], dtype=float, low_memory=False).to_numpy()
        numbers[:, first : rows.stop] = block.reshape(len(rows), width - leading).T

    with ThreadPoolExecutor(min(_MOST_THREADS, current_settings().threads or os.cpu_count() or 1)) as pool:
        list(pool.map(read_block, range(0, count, step)))
    return [*labels, *numbers]


def _read_by_column(
    parse: Parser, text: Text, first_line: int, width: int, text_columns: Collection[int]
) -> list[np.ndarray]:
    def read(as_text: Collection[int], only: list[int] | None) -> dict[int, np.ndarray]:
        stream = io.BytesIO(text.content)
        stream.seek(text.offset_of(first_line))
        frame = parse(
            text.path or stream,  # given a path, recent pandas parses on several threads
            skiprows=first_line - 1 if text.path else 0,
            compression=None,
            skipinitialspace=True,
            names=range(width),
            usecols=only,
            low_memory=False,  # or pandas warns of columns that are only partly numbers
            # The space hides a name such as "NA" from pandas' marks for missing.
            converters=dict.fromkeys(as_text, " {}".format),
        )
        return {column: series.to_numpy() for column, series in frame.items()}

    columns = read(text_columns, None)
    # In a column that is only partly numbers, pandas has lost the spelling of that part.
    mixed = [column for column, cells in columns.items() if cells.dtype.kind not in "fi" and column not in text_columns]
    if mixed:
        columns |= read(mixed, mixed)
    as_text = {*text_columns, *mixed}
    return [
        np.array([cell.strip() for cell in cells], dtype=object)
        if column in as_text
        else np.asarray(cells, dtype=float)
        for column, cells in columns.items()
    ]


def _scan_lines(content: bytes, start: int, separator: bytes, has_quotes: bool) -> tuple[list[int], np.ndarray] | None:
    """Where the lines start and how many cells each has, since pandas pads short lines in silence.

    None if a quoted cell spans lines.
    """
    offsets, lengths = [start], []
    while start < len(content):
        end = content.find(b"\n", start) + 1 or len(content)
        count = content.count(separator, start, end)
        if has_quotes:
            parts = content[start:end].split(b'"')
            if len(parts) % 2 == 0:
                return None
            count -= b"".join(parts[1::2]).count(separator)
        lengths.append(count + 1)
        offsets.append(start := end)
    return offsets, np.array(lengths)
