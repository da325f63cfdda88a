"""Keys for a normal or Student-t law, stated or fitted."""

from collections.abc import Callable, Iterable
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress._boundary.inputs import aligned, as_square
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Count, Numbers, PathOrTable, Section, Share, StressFileError, require_known, under
from fastress.batch.sections.files import TableFile
from fastress.batch.weighting import Weighted
from fastress.batch.workspace import Workspace
from fastress.distributions.elliptical import Elliptical
from fastress.distributions.matrices import as_correlation

Shrinkage = Literal["ledoit_wolf"] | Share | None
Df = Annotated[float, Field(ge=1)]


class Shocked(Section):
    shock: Numbers
    units: Literal["moves", "std"] = "moves"


class Estimated(Weighted):
    lookback: Count | None = None
    shrinkage: Shrinkage = None


class Law(Estimated):
    """Stated where it has `volatility` or `covariance_file`, and otherwise fitted to the data."""

    family: Literal["normal", "student"] = "normal"
    df: Df | None = None
    mean: Literal["constant", "zero"] | float | Numbers | None = None
    volatility: dict[str, Annotated[float, Field(ge=0)]] | None = None
    correlation: float | list[list[float]] | None = None
    correlation_file: Annotated[TableFile, PathOrTable] | None = None
    covariance_file: Annotated[TableFile, PathOrTable] | None = None

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        self.one_stated("volatility", "covariance_file", required=False)
        self.one_stated("correlation", "correlation_file", "covariance_file", required=False)
        if self.family != "student":
            self.refuse(["df"], 'needs family = "student"')
        fitted_mean = isinstance(self.mean, str)
        if fitted_mean and (self.is_stated or getattr(self, "base", None)):
            raise ValueError(f'mean = "{self.mean}" is for a law that is fitted. Give a number')
        if self.is_stated:
            self.refuse(Estimated.model_fields, "is for a law that is fitted, and this one is stated")
            if self.family == "student" and (self.df or 0.0) <= 2.0:
                raise ValueError("a stated Student-t needs df above 2, or it has no volatility")
        elif not getattr(self, "base", None):
            stated_only = [*([] if fitted_mean else ["mean"]), "correlation", "correlation_file"]
            self.refuse(stated_only, "is for a stated law, which also needs volatility")
        return self

    @property
    def is_stated(self) -> bool:
        return bool(self.stated("volatility", "covariance_file"))

    def stated_correlation(self, workspace: Workspace) -> float | list[list[float]] | pd.DataFrame | None:
        if self.correlation_file is None:
            return self.correlation
        return workspace.inputs.read(fs.read_matrix, self.correlation_file, TableFile)

    def stated_law(self, workspace: Workspace) -> Elliptical:
        if self.covariance_file is not None:
            matrix = workspace.inputs.read(fs.read_matrix, self.covariance_file, TableFile)
            covariance, factors = as_square(matrix, None, "the covariance")
        else:
            volatility, correlation = pd.Series(self.volatility), self.stated_correlation(workspace)
            factors = volatility.index
            if not isinstance(correlation, list | pd.DataFrame):
                correlation = np.where(np.eye(len(factors), dtype=bool), 1.0, correlation or 0.0)
            covariance = as_correlation(correlation, factors)[0] * np.outer(volatility, volatility)
        mean = 0.0 if self.mean is None or isinstance(self.mean, str) else self.mean
        if isinstance(mean, dict):
            require_known(mean, factors, "the law's factors")
            mean = dict.fromkeys(factors, 0.0) | mean
        shape = covariance * (1.0 if self.df is None else 1.0 - 2.0 / self.df)
        return Elliptical(pd.Series(aligned(mean, factors, "The means"), factors), shape, self.df)

    def prepare_law(
        self, workspace: Workspace, also: Iterable[str]
    ) -> tuple[pd.Index, Callable[[Outcome], Elliptical]]:
        """The law's factors, and the work that makes it."""
        if self.is_stated:
            with under("the stated law", mistake=True):
                law = self.stated_law(workspace)
                require_known(also, law.factors, "its factors")
            return law.factors, lambda _: law
        if not workspace.market.has_history:
            raise StressFileError("state the law with volatility, or name a file under [data] to fit it to.")
        moves = workspace.moves(also)
        weigh = self.prepare_weights(workspace, moves)
        options = self.stated("family", "df", "lookback", "shrinkage", "mean")
        return moves.columns, lambda outcome: fs.fit_elliptical(moves, probabilities=weigh(outcome), **options)
