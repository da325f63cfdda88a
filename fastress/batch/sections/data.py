"""The [data] table."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from fastress.batch.schema import (
    Date,
    Names,
    PathOrTable,
)
from fastress.batch.sections.files import HistoryFile

Kind = Literal["log", "simple", "difference"]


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
