"""The [portfolio] table."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from fastress.batch.schema import (
    Names,
    Numbers,
    PathOrTable,
    Positive,
    Section,
)
from fastress.batch.sections.files import GroupsFile, PositionsFile, TableFile

Groups = dict[str, list[str] | str]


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
    scale: Positive | None = None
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
