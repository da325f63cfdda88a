"""The scenarios that views are about."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Table,
    Vector,
    as_gappy_table,
    as_probabilities,
    floats,
    label_text,
    locate,
    require_finite,
    require_unique,
)
from fastress._boundary.limits import require_memory
from fastress.errors import InputError
from fastress.portfolio.book import Portfolio, columns_of
from fastress.scenarios.weighted import Scenarios, last_step_risk, step_of, unequal_probabilities

Subject = Hashable | Portfolio


def subject_text(subject: Subject) -> str:
    return "the portfolio's P&L" if isinstance(subject, Portfolio) else label_text(subject)


def mean_of(values: Floats, probabilities: Floats) -> float:
    return float((values * probabilities).sum())


def tail_of(losses: Floats, probabilities: Floats, confidence: float) -> tuple[float, float]:
    """VaR and ES, by the same code as `Scenarios.risk`."""
    scenarios = Scenarios.from_array(losses[:, None], probabilities=probabilities)
    return last_step_risk(scenarios, Portfolio([-1.0]), confidence)


class Evidence:
    """Gives the values of a factor or a portfolio on the scenarios of positive prior probability."""

    def __init__(self, data: Table | Scenarios, prior: Vector | None) -> None:
        if not isinstance(data := as_pandas(data), Scenarios | pd.DataFrame):
            data = pd.DataFrame(*as_gappy_table(data, "The data"))
        if len(data) == 0:
            raise InputError("There are no scenarios to weigh.")
        require_memory(40 * len(data), f"Views on {len(data):,} scenarios", "Use fewer paths.")
        self._data, self.index = data, data.index
        if isinstance(data, pd.DataFrame):
            require_unique(data.columns, "The columns")
        prior = unequal_probabilities(data) if prior is None and isinstance(data, Scenarios) else prior
        self.uniform = prior is None
        self.possible: slice | Bools = slice(None)
        if self.uniform:  # One number, seen as many.
            self.prior = np.broadcast_to(1.0 / len(data), len(data))
            self.log_prior = np.broadcast_to(np.log(1.0 / len(data)), len(data))
        else:
            weights = as_probabilities(prior, self.index, "The prior probabilities")
            self.possible = slice(None) if weights.all() else weights > 0.0
            self.prior = weights[self.possible]
            self.log_prior = np.log(self.prior)
        self._columns: dict[tuple[Any, int | None], Floats] = {}
        self._unchecked: list[tuple[Any, int | None]] = []

    def values(self, subject: Subject, step: int | None) -> Floats:
        column = self.unchecked_values(subject, step)
        self.require_finite()
        return column

    def unchecked_values(self, subject: Subject, step: int | None) -> Floats:
        """For values that only the solver reads. It fails unless they are finite, so the check can wait until then."""
        if not pd.api.types.is_hashable(subject):
            raise InputError(
                f"A view is about a factor's name or a Portfolio, not a {type(subject).__name__}."
                " For your own number in each scenario, use views.Linear."
            )
        if (subject, step) not in self._columns:
            read = self._read(subject, step)
            column = (read.to_numpy() if read.dtype == np.float64 else floats(read, "The data"))[self.possible]
            self._columns[subject, step] = np.ascontiguousarray(column)
            self._unchecked.append((subject, step))
        return self._columns[subject, step]

    def require_finite(self) -> None:
        while self._unchecked:
            key = self._unchecked.pop(0)
            require_finite(self._columns[key], f"The values of {subject_text(key[0])}", self.index[self.possible])

    def _read(self, subject: Subject, step: int | None) -> pd.Series:
        data = self._data
        if isinstance(data, Scenarios):
            if isinstance(subject, Portfolio):
                return data.pnl(subject, step=step_of(data, step))
            return data.cumulative([subject], step=step).iloc[:, 0]
        if step not in (None, 1):
            raise InputError(f"A view at step {step} needs Scenarios; a table has only one step.")
        if isinstance(subject, Portfolio):
            return subject.pnl(data.iloc[:, columns_of(subject, data.columns)].set_axis(subject.factors, axis=1))
        if subject not in data.columns:
            locate([subject], data.columns, "A view", "the data")
        return data[subject]
