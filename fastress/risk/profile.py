"""VaR and ES by step and confidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress.risk.doubts import Cause


@dataclass(frozen=True, eq=False, repr=False)
class RiskProfile:
    """VaR and ES, from `Scenarios.risk` or `Elliptical.risk`.

    Losses are positive, in the units of the P&L, and are those of the cumulative move from today to each step. Each
    table has a column per confidence and a row per step from 1, or per (portfolio, step) for several portfolios.

    Attributes
    ----------
    var
        The smallest loss l with P(L <= l) >= confidence.
    es
        The mean loss in the worst 1 - confidence of probability, with the atom at VaR counted in part.
    var_std_error, es_std_error
        The sampling error, taking the scenarios as independent draws; zero for a closed form. NaN, with a warning,
        where the scenarios cannot tell it.
    seed
        The seed of the simulation, if there was one.
    """

    var: pd.DataFrame
    es: pd.DataFrame
    var_std_error: pd.DataFrame
    es_std_error: pd.DataFrame
    seed: int | None
    _doubts: Mapping[Cause, Bools] = field(default_factory=dict)

    @property
    def doubts(self) -> pd.DataFrame:
        """The rows of `to_frame` that were warned of, with the causes for their "var" and their "es"."""
        shape = self.var.shape
        found = {cause: where.reshape(shape) for cause, where in self._doubts.items()}
        rows, levels = np.nonzero(reduce(np.logical_or, found.values(), np.zeros(shape, dtype=bool)))
        labels = [self.var.index.get_level_values(level)[rows] for level in range(self.var.index.nlevels)]
        causes = {
            figure: [
                ", ".join(cause.name for cause, where in found.items() if figure in cause.figures and where[at])
                for at in zip(rows, levels, strict=True)
            ]
            for figure in ("var", "es")
        }
        return pd.DataFrame(causes, index=pd.MultiIndex.from_arrays([*labels, self.var.columns[levels]]), dtype=object)

    def to_frame(self) -> pd.DataFrame:
        """All four tables as columns of one, with the confidence as the last level of the rows.

        Examples
        --------
        >>> fs.Elliptical({"a": 0.0}, [[1.0]]).risk(fs.Portfolio({"a": 1.0})).to_frame()["var"].round(2).to_dict()
        {(1, 0.95): 1.64, (1, 0.99): 2.33}
        """
        fields = ("var", "es", "var_std_error", "es_std_error")
        return pd.DataFrame({name: getattr(self, name).stack(future_stack=True) for name in fields})

    def __repr__(self) -> str:
        doubted = f" (see .doubts: {', '.join(cause.name for cause in self._doubts)})" if self._doubts else ""
        return f"RiskProfile{doubted}\n{pd.concat({'VaR': self.var, 'ES': self.es}, axis=1)!r}"


def as_profile(
    summary: Floats,
    confidence: Floats,
    names: pd.Index | None,
    seed: int | None,
    doubts: Mapping[Cause, Bools] | None = None,
) -> RiskProfile:
    """Label summary[portfolio, step, confidence, field]. Without names there is one portfolio."""
    rows = pd.RangeIndex(1, summary.shape[1] + 1, name="step")
    if names is not None:
        rows = pd.MultiIndex.from_product([names, rows])
    columns = pd.Index(confidence, name="confidence")
    var, es, var_error, es_error = (
        pd.DataFrame(table, index=rows, columns=columns)
        for table in np.moveaxis(summary[..., :4], -1, 0).reshape(4, len(rows), len(columns))
    )
    return RiskProfile(var, es, var_error, es_error, seed, doubts or {})
