"""A mixture's data and estimates as arrays, in the units of the input."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import Table, as_moves, as_names, as_table, label_text, listing, locate, require_unique
from fastress.distributions.matrices import definite_factor
from fastress.errors import InputError
from fastress.moves.sample import Sample, sample_of


@dataclass(frozen=True, eq=False)
class MixtureData:
    """`core` has the factors of the regressions and of the gate, each once. The index arrays pick its columns."""

    responses: pd.DataFrame
    core: pd.DataFrame
    regressors: Ints
    gate: Ints
    shared: bool
    single: bool  # One response was given as a Series, so results need no level for it.
    sample: Sample | None = None  # Of the core factors and then the responses.

    def with_intercept(self, columns: Ints, core: Floats | None = None) -> Floats:
        values = (self.core.to_numpy() if core is None else core)[:, columns]
        return np.column_stack([np.ones(len(values)), values])

    def labels(self, columns: Ints) -> pd.Index:
        return pd.Index(["intercept", *self.core.columns[columns]], tupleize_cols=False)

    @property
    def sets(self) -> tuple[int, int]:
        """How many sets of regimes there are, and how many responses share each."""
        return (1, self.responses.shape[1]) if self.shared else (self.responses.shape[1], 1)


@dataclass(frozen=True, eq=False)
class MixtureEstimates:
    """Arrays have axes (set of regimes, regime, response in the set, variable), as far as they apply."""

    gate: Floats  # Log-odds against the last regime.
    coefficients: Floats
    sigma: Floats
    used: Bools  # (set, regime, variable)
    posteriors: Floats  # (set, regime, observation)
    loglikelihood: Floats
    converged: Bools

    @property
    def parameter_count(self) -> int:
        return int(self.gate[:, :-1].size + self.used.sum() * self.sigma.shape[2] + self.sigma.size)

    def priors(self, gate_values: Floats) -> Floats:
        """(row, set, regime)"""
        return special.softmax(np.einsum("skv,nv->nsk", self.gate, gate_values), axis=2)

    def means(self, design: Floats) -> Floats:
        """(row, set, regime, response)"""
        return np.einsum("skrv,nv->nskr", self.coefficients, design)


def _on_rows(table: Table, rows: pd.Index, what: str, by_label: bool, levels_are_fine: bool = False) -> pd.DataFrame:
    if by_label and isinstance(table, pd.DataFrame | pd.Series) and not table.index.equals(rows):
        require_unique(table.index, f"The rows of {what}")
        table = table.iloc[locate(rows, table.index, "The rows of y", what)]
    values, _, names = (as_table if levels_are_fine else as_moves)(table, f"The values of {what}")
    if len(values) != len(rows):
        raise InputError(f"{what} has {len(values):,} rows, and y has {len(rows):,}.")
    return pd.DataFrame(values, index=rows, columns=names, copy=False)


def _joint_sample(parts: list[Sample]) -> Sample:
    told = [part for part in parts if part.kind is not None]
    lowest, highest = pd.concat([part.lowest for part in parts]), pd.concat([part.highest for part in parts])
    if len({part.percent for part in told}) != 1:
        return Sample(lowest, highest, steps_per_year=parts[0].steps_per_year)
    return replace(told[0], lowest=lowest, highest=highest, kind=pd.concat([part.kind for part in told]))


def read_data(y: Table, x: Table, gate: Any, shared: bool) -> MixtureData:
    y, x, gate = as_pandas(y), as_pandas(x), as_pandas(gate)
    values, rows, names = as_moves(y, "The values of y")
    by_label = isinstance(y, pd.DataFrame | pd.Series)
    names = names if by_label else pd.Index([f"y{column}" for column in names])
    responses, core = pd.DataFrame(values, index=rows, columns=names, copy=False), _on_rows(x, rows, "x", by_label)
    if isinstance(y, pd.Series) and y.name is None:
        responses.columns = pd.Index(["y"])
    regressors = np.arange(core.shape[1])
    if isinstance(gate, pd.DataFrame | pd.Series | np.ndarray):
        extra = _on_rows(gate, rows, "gate", by_label, levels_are_fine=True)
        if isinstance(gate, np.ndarray) or (gate.ndim == 1 and gate.name is None):
            extra.columns = pd.Index([f"gate{column}" for column in extra.columns])
        for name in extra.columns.intersection(core.columns):
            if not np.array_equal(extra[name], core[name]):
                raise InputError(f"x and gate both have {label_text(name)}, with other values. Rename one of them.")
        core, gate = core.join(extra.loc[:, ~extra.columns.isin(core.columns)]), list(extra.columns)
    gates = regressors if gate is None else locate(as_names(gate), core.columns, "gate", "x")
    require_unique(core.columns.append(responses.columns), "x, gate and y together")
    if (constant := np.ptp(values, axis=0) == 0.0).any():
        raise InputError(f"{listing(responses.columns[constant])} never changes, so it has no regimes. Leave it out.")
    sample = _joint_sample([sample_of(x, core.to_numpy(), core.columns), sample_of(y, values, responses.columns)])
    return MixtureData(responses, core, regressors, gates, bool(shared), np.ndim(y) == 1, sample)


def regressors_used(data: MixtureData, regimes: int, regressors: Sequence[Sequence[Hashable]] | None) -> Bools:
    """(regime, intercept and factor). Refuses collinear factors within a regression or the gate."""
    factors = data.core.columns[data.regressors]
    used = np.full((regimes, len(factors) + 1), regressors is None)
    used[:, 0] = True
    if regressors is not None:
        if isinstance(regressors, str) or len(regressors) != regimes:
            raise InputError(f"regressors needs a list of factors for each of the {regimes} regimes.")
        for row, names in zip(used, regressors, strict=True):
            row[1 + locate(as_names(names), factors, "regressors", "x")] = True
    needed = 3 * (used.sum() + regimes + (regimes - 1) * (len(data.gate) + 1))
    if len(data.core) < needed:
        raise InputError(
            f"{regimes} regimes on these factors need at least {needed} rows, not {len(data.core)}."
            " Use more rows, or fewer factors or regimes."
        )
    centred = data.core.to_numpy() - data.core.to_numpy()[0]
    centred -= centred.mean(axis=0)
    second = np.einsum("ni,nj->ij", centred, centred)
    for columns in (data.gate, *(data.regressors[row[1:]] for row in np.unique(used, axis=0))):
        if len(columns):
            definite_factor(second[np.ix_(columns, columns)], data.core.columns[columns], "The core factors", "")
    return used
