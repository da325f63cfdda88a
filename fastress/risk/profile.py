"""VaR and ES by step and confidence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class RiskProfile:
    """Losses are positive, and are those of the cumulative move from today to each step.

    Each table has a column per confidence and a row per step from 1, or per (portfolio, step) for several portfolios.

    Attributes
    ----------
    var
        The smallest loss l with P(L <= l) >= confidence.
    es
        The mean loss in the worst 1 - confidence of probability, with the atom at VaR counted in part.
    var_std_error, es_std_error
        The sampling error, taking the scenarios as independent draws; zero for a closed form. NaN, with a warning,
        where the tail holds less than one scenario.
    seed
        The seed of the simulation, if there was one.
    """

    var: pd.DataFrame
    es: pd.DataFrame
    var_std_error: pd.DataFrame
    es_std_error: pd.DataFrame
    seed: int | None

    def to_frame(self) -> pd.DataFrame:
        """All four tables as columns of one, with the confidence as the last level of the rows."""
        fields = ("var", "es", "var_std_error", "es_std_error")
        return pd.DataFrame({field: getattr(self, field).stack(future_stack=True) for field in fields})

    def __repr__(self) -> str:
        return f"RiskProfile\n{pd.concat({'VaR': self.var, 'ES': self.es}, axis=1)!r}"


def as_profile(summary: Floats, confidence: Floats, names: pd.Index | None, seed: int | None) -> RiskProfile:
    """Label summary[portfolio, step, confidence, 4]. Without names there is one portfolio."""
    rows = pd.RangeIndex(1, summary.shape[1] + 1, name="step")
    if names is not None:
        rows = pd.MultiIndex.from_product([names, rows])
    columns = pd.Index(confidence, name="confidence")
    var, es, var_error, es_error = (
        pd.DataFrame(table, index=rows, columns=columns)
        for table in np.moveaxis(summary, -1, 0).reshape(4, len(rows), len(columns))
    )
    return RiskProfile(var, es, var_error, es_error, seed)
