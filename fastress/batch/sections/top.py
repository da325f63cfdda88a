"""The top level of a stress file."""

from typing import Annotated, Any

from pydantic import Field

from fastress.batch.schema import (
    Horizon,
    Levels,
    OneOrMore,
    Paths,
    Section,
    Seed,
)
from fastress.batch.sections.book import Book
from fastress.batch.sections.data import Data
from fastress.batch.sections.factor_model import FactorModelTable
from fastress.batch.sections.garch import Garch


class StressFile(Section):
    """Each case is checked later, against the keys of its own method."""

    title: str = "Stress test"
    seed: Seed | None = None
    paths: Paths = 100_000
    horizon: Horizon = 1
    confidence: Levels = Field(default=[0.95, 0.99])
    explain: bool = True
    focus: bool = False
    data: Data = Field(default_factory=lambda: Data(kind="difference"))
    portfolio: Book | None = None
    factor_model: FactorModelTable | None = None
    garch: Garch = Field(default_factory=Garch)
    case: Annotated[list[dict[str, Any]], OneOrMore, Field(min_length=1)]
