"""The [data] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fastress.batch.schema import (
    Date,
    Names,
    PathOrTable,
    Positive,
)
from fastress.batch.sections.files import HistoryFile
from fastress.moves.coarser import frequency_of

Kind = Literal["log", "simple", "difference"]


class Data(HistoryFile):
    files: list[Annotated[HistoryFile, PathOrTable]] | None = None
    holds: Literal["levels", "moves"] = "levels"
    kind: Kind | dict[str, Kind] = "log"
    percent: bool = False
    start: Date | None = None
    end: Date | None = None
    missing: Literal["drop", "error", "keep"] = "drop"
    every: str | None = None
    max_gap: Positive | None = None
    lag: dict[str, Annotated[float, Field(ge=0)]] | None = None
    period: dict[str, Literal["month", "quarter", "year"]] | None = None
    factors: Names | None = None
    synthetic: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("file", "files", required=False)
        if self.file is None:
            self.refuse(HistoryFile.model_fields, "belongs beside a file key")
        if self.every is not None:
            frequency_of(self.every, "every")
        return self
