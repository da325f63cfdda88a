"""A book's risk by the model, beside its risk in history."""

from typing import TYPE_CHECKING

import pandas as pd

from fastress._boundary.inputs import Vector, aligned
from fastress.portfolio.book import Portfolios
from fastress.scenarios.weighted import Scenarios

if TYPE_CHECKING:
    from fastress.factor_model.model import FactorModel

_COMPARED_PATHS = 20_000


def compared(
    model: "FactorModel",
    filled: pd.DataFrame,
    core: pd.DataFrame,
    portfolios: Portfolios,
    confidence: float,
    probabilities: Vector | None,
    seed: int,
) -> pd.DataFrame:
    core = core.loc[filled.index]
    if probabilities is not None and not isinstance(probabilities, pd.Series):
        probabilities = pd.Series(aligned(probabilities, filled.index, "The probabilities"), filled.index)
    history = Scenarios.from_history(filled, probabilities=probabilities)
    draws = -(-_COMPARED_PATHS // len(core))
    modelled = model.expand(
        Scenarios.from_history(core, probabilities=probabilities), seed=seed, draws=draws, keep_core=True
    )
    found = {
        name: one.risk(portfolios, confidence).es.iloc[:, 0]
        for name, one in (("history", history), ("model", modelled))
    }
    table = pd.DataFrame(found)
    table = table.droplevel("step") if table.index.nlevels > 1 else table.set_axis(pd.RangeIndex(1, name="portfolio"))
    return table.assign(ratio=table["model"] / table["history"])
