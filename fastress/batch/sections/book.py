"""The [portfolio] table."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from fastress.batch.schema import (
    Date,
    Names,
    Numbers,
    PathOrTable,
    Positive,
    Section,
)
from fastress.batch.sections.files import GroupsFile, PositionsFile, TableFile

Groups = dict[str, list[str] | str]
Unit = Literal["decimal", "percent", "bp"]


class Grouped(Section):
    groups: Groups | None = None
    groups_file: Annotated[GroupsFile, PathOrTable] | None = None

    @model_validator(mode="after")
    def _one_source_of_groups(self) -> Self:
        self.one_stated("groups", "groups_file", required=False)
        return self


class PositionTable(TableFile):
    date_order: Literal["dmy", "mdy", "ymd"] | None = None


class Book(PositionsFile, Grouped):
    exposures: Numbers | None = None
    function: str | None = None
    factors: Names | None = None
    pass_step: bool = False
    main: str | None = None
    revaluation: Literal["exact", "linear"] = "exact"
    gamma: dict[str, Numbers] | None = None
    gamma_file: Annotated[TableFile, PathOrTable] | None = None
    scale: Positive | None = None
    unit: str = ""
    positions: Annotated[PositionTable, PathOrTable] | None = None
    by: Names | None = None
    today: Numbers | None = None
    as_of: Date | None = None
    base_currency: str | None = None
    currencies: dict[str, str] | None = None
    curves: dict[str, list[str] | Numbers] | None = None
    quoted_in: Unit | dict[str, Unit] | None = None
    grids_file: Annotated[TableFile, PathOrTable] | None = None
    steps_per_year: Positive | None = None
    ageing: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("exposures", "file", "function", "positions")
        if self.positions is None:
            market = ["today", "as_of", "base_currency", "currencies", "curves", "quoted_in", "grids_file"]
            self.refuse([*market, "by", "steps_per_year", "ageing"], "belongs beside a positions key")
        else:
            self.refuse(["gamma", "gamma_file", "revaluation"], "does not apply to positions, which are fully repriced")
        if self.ageing is False:
            self.refuse(["steps_per_year"], "does not apply without ageing")
        self.one_stated("gamma", "gamma_file", "function", required=False)
        if self.file is None:
            self.refuse([*PositionsFile.model_fields, "main"], "belongs beside a file key")
        if self.function is None:
            self.refuse(["factors", "pass_step"], "belongs beside a function key")
        elif not self.factors:
            raise ValueError("a function needs factors, the list of those that it prices")
        return self
