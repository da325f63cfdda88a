"""From a path and the options that all readers share to a grid."""

import os

from fastress.errors import InputError

from .delimited import TextGrid
from .files import decode, load
from .grid import Grid
from .messages import check_choice
from .parquet import ParquetGrid
from .unpacking import Allowance, unpack
from .workbooks import read_workbook

FilePath = str | os.PathLike[str]


def open_grid(
    path: FilePath,
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    header_row: int | None,
) -> Grid:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    check_choice("decimal", decimal, (None, ".", ","))
    if separator == "\\t":  # as a TOML literal string spells it
        separator = "\t"
    if separator is not None and (not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f'separator={separator!r} is not valid. Give one character, as in separator=";".')
    if header_row is not None and (not isinstance(header_row, int) or header_row < 0):
        raise InputError(f"header_row={header_row!r} is not valid. Count from 1, or give 0 if there is no header.")
    if not isinstance(sheet, str | int | None):
        raise InputError(f"sheet={sheet!r} is not valid. Give a name, or a position counted from 1.")

    source = os.fsdecode(path)
    stored = load(source)
    allowance = Allowance(len(stored), source)
    content, file_format = unpack(stored, source, allowance)
    if file_format == "workbook":
        return Grid(*read_workbook(content, source, sheet, allowance), decimal, header_row)
    if sheet is not None:
        raise InputError(f"{source}: the file is not a workbook, so it has no sheets. Leave out sheet.")
    if file_format == "parquet":
        return ParquetGrid(content, source, decimal)
    text = decode(content, source, encoding, is_whole_file=content is stored)
    return TextGrid(source, text, separator, decimal, header_row)
