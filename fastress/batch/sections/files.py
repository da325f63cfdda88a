"""The keys that say how a file is read."""

from typing import Annotated, Literal

from fastress.batch.schema import (
    Names,
    OneOrMore,
    Section,
)


class TableFile(Section):
    file: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: int | None = None
    table: str | int | None = None
    missing_codes: Annotated[list[str | int | float], OneOrMore] | None = None


class HistoryFile(TableFile):
    columns: list[str] | dict[str, str] | None = None
    date_column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    name_column: str | None = None
    value_column: str | None = None
    duplicates: Literal["error", "first", "last"] | None = None


class PositionsFile(TableFile):
    factor_column: str | None = None
    exposure_columns: Names | None = None
    portfolio_column: str | None = None
    layout: Literal["list", "rows"] | None = None


class GroupsFile(TableFile):
    factor_column: str | None = None
    group_column: str | None = None


class ScenariosFile(TableFile):
    name_column: str | None = None
    factor_column: str | None = None
