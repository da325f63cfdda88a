"""The top level of a stress file, and its tables of data, portfolio and GARCH settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fastress.batch.schema import (
    Count,
    Date,
    Horizon,
    Levels,
    Names,
    Numbers,
    OneOrMore,
    PathOrTable,
    Paths,
    Section,
    Seed,
)

Kind = Literal["log", "simple", "difference"]
Groups = dict[str, list[str] | str]


class TableFile(Section):
    file: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header_row: int | None = None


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


class Data(HistoryFile):
    files: list[Annotated[HistoryFile, PathOrTable]] | None = None
    holds: Literal["levels", "moves"] = "levels"
    kind: Kind | dict[str, Kind] = "log"
    percent: bool = False
    start: Date | None = None
    end: Date | None = None
    missing: Literal["drop", "error"] = "drop"
    factors: Names | None = None
    synthetic: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("file", "files", required=False)
        if self.file is None:
            self.refuse(HistoryFile.model_fields, "belongs beside a file key")
        return self


class Grouped(Section):
    groups: Groups | None = None
    groups_file: Annotated[GroupsFile, PathOrTable] | None = None

    @model_validator(mode="after")
    def _one_source_of_groups(self) -> Self:
        self.one_stated("groups", "groups_file", required=False)
        return self


class Book(PositionsFile, Grouped):
    exposures: Numbers | None = None
    function: str | None = None
    factors: Names | None = None
    pass_step: bool = False
    main: str | None = None
    revaluation: Literal["exact", "linear"] = "exact"
    gamma: dict[str, Numbers] | None = None
    gamma_file: Annotated[TableFile, PathOrTable] | None = None
    unit: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("exposures", "file", "function")
        self.one_stated("gamma", "gamma_file", "function", required=False)
        if self.file is None:
            self.refuse([*PositionsFile.model_fields, "main"], "belongs beside a file key")
        if self.function is None:
            self.refuse(["factors", "pass_step"], "belongs beside a function key")
        elif not self.factors:
            raise ValueError("a function needs factors, the list of those that it prices")
        return self


class Garch(Section):
    window: Count = 500
    step: Count = 1
    distribution: Literal["student", "normal"] = "student"
    asymmetric: bool = True
    copula: Literal["gaussian", "student"] = "gaussian"
    load: str | None = None
    save: str | None = None


class StressFile(Section):
    """Each case is checked later, against the keys of its own method."""

    title: str = "Stress test"
    seed: Seed | None = None
    paths: Paths = 100_000
    horizon: Horizon = 1
    confidence: Levels = Field(default=[0.95, 0.99])
    explain: bool = True
    data: Data = Field(default_factory=lambda: Data(kind="difference"))
    portfolio: Book | None = None
    garch: Garch = Field(default_factory=Garch)
    case: Annotated[list[dict[str, Any]], OneOrMore, Field(min_length=1)]
