"""Regimes that a switching case fits to the data."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Count, Date, OneOrMore, Section
from fastress.moves.periods import rows_between


def regime_names(count: int) -> list[str]:
    """By rising volatility. "calm" and "stressed" mean the same whatever number of regimes BIC chooses."""
    between = ["moderate"] if count == 3 else [f"moderate {number}" for number in range(1, count - 1)]
    return ["calm", *between, "stressed"][:count]


class FittedRegimes(Section):
    regimes: Annotated[list[Count], OneOrMore, Field(min_length=1)] = Field(default=[2])
    family: Literal["normal", "student"] = "normal"
    df: Annotated[float, Field(ge=2.05)] | None = None
    mean: Literal["constant", "zero"] = "constant"
    starts: Count | None = None
    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.family != "student":
            self.refuse(["df"], 'needs family = "student"')
        return self

    def prepare(self, moves: pd.DataFrame, seed: int, steps: int) -> Callable[[Outcome], fs.SwitchingModel]:
        """The work that fits from start to end, filters any later dates, and notes what it found."""
        fitted = moves.loc[rows_between(moves.index, self.start, self.end)]

        def work(outcome: Outcome) -> fs.SwitchingModel:
            fit = fs.fit_switching(fitted, seed=seed, **self.stated("regimes", "family", "df", "mean", "starts"))
            fit = fit.extend(moves.loc[fitted.index[-1] :])
            names, model = pd.Index(regime_names(fit.regimes), name="regime"), fit.model
            outcome.facts |= {
                "regimes": fit.regimes,
                "current_regime": names[fit.current_regime],
                "loglikelihood": fit.loglikelihood,
                "bic": fit.bic,
            }
            by_column = {
                "regime_transitions": fit.transitions.set_axis(names),
                "regime_forecast": fit.forecast(steps),
                "filtered": fit.filtered,
                "smoothed": fit.smoothed,
            }
            by_row = {"fitted_regimes": fit.summary(), "regime_volatility": fit.volatility, "regime_means": fit.means}
            outcome.tables |= {name: table.set_axis(names) for name, table in by_row.items()}
            outcome.tables |= {name: table.set_axis(names, axis=1) for name, table in by_column.items()}
            outcome.tables["bic"] = fit.bic_by_regimes.to_frame()
            laws = dict(zip(names, model.regimes.values(), strict=True))
            return fs.SwitchingModel(laws, model.transitions.to_numpy(), start_regime=model.start_regime.to_numpy())

        return work
