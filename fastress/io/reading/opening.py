"""From a path and the options that all readers share to the grid of one table."""

import os
from collections.abc import Collection
from numbers import Real

from fastress.errors import InputError

from .delimited import read_text
from .files import decode, load
from .grid import Grid, Options
from .messages import check_choice
from .parquet import ParquetGrid
from .tables import Sought, one_table
from .unpacking import Allowance, unpack
from .workbooks import read_workbook

FilePath = str | os.PathLike[str]


def open_table(path: FilePath, options: Options, sought: Sought) -> Grid:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    options, source = _checked(options), os.fsdecode(path)
    stored = load(source)
    allowance = Allowance(len(stored), source)
    content, file_format = unpack(stored, source, allowance)
    if file_format == "workbook":
        return one_table(Grid(*read_workbook(content, source, options.sheet, allowance), options), sought)
    if options.sheet is not None:
        raise InputError(f"{source}: the file is not a workbook, so it has no sheets. Leave out sheet.")
    if file_format == "parquet":
        if options.table not in (None, 1):
            raise InputError(f"{source}: a Parquet file holds one table. Leave out table.")
        return ParquetGrid(content, source, options)
    text = decode(content, source, options.encoding, is_whole_file=content is stored)
    return one_table(read_text(source, text, options), sought)


def _checked(options: Options) -> Options:
    check_choice("decimal", options.decimal, (None, ".", ","))
    separator = "\t" if options.separator == "\\t" else options.separator  # as a TOML literal string spells it
    if separator is not None and (not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f'separator={separator!r} is not valid. Give one character, as in separator=";".')
    if options.header_row is not None and (not isinstance(options.header_row, int) or options.header_row < 0):
        raise InputError(
            f"header_row={options.header_row!r} is not valid. Count from 1, or give 0 if there is no header."
        )
    for name, value in (("sheet", options.sheet), ("table", options.table)):
        if not isinstance(value, str | int | None):
            raise InputError(f"{name}={value!r} is not valid. Give a name, or a position counted from 1.")
    stated = [] if options.missing_codes is None else options.missing_codes
    codes = list(stated) if isinstance(stated, Collection) and not isinstance(stated, str) else [stated]
    if not all(isinstance(code, str | Real) for code in codes):
        raise InputError(f'missing_codes={stated!r} is not valid. Give text or numbers, as in ["C", -99.99].')
    return options._replace(separator=separator, missing_codes=codes)
