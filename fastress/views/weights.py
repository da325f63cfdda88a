"""Probabilities from time and from the state of the market."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Table,
    Vector,
    aligned,
    as_probabilities,
    as_table,
    as_vector,
    floats,
    listing,
    locate,
    require_finite,
    require_time_order,
    rows_of,
)
from fastress.errors import FewScenariosWarning, InputError, warn
from fastress.moves.periods import decay_weights, rows_between

FEW_SCENARIOS = 30


def effective_scenarios(probabilities: Vector) -> float:
    """The exponential of the entropy: how many equally likely scenarios would carry as much information.

    Parameters
    ----------
    probabilities
        A weight for each scenario. They are scaled to sum to one.

    Examples
    --------
    >>> round(effective_scenarios([0.5, 0.5, 0.0]), 6)
    2.0
    """
    weights = floats(probabilities, "The probabilities").ravel()
    return float(np.exp(special.entr(as_probabilities(weights, pd.RangeIndex(len(weights)))).sum()))


def warn_if_few(effective: float, rows: int) -> None:
    if effective < min(FEW_SCENARIOS, 0.5 * rows):
        warn(
            f"The weight rests on {effective:.1f} effective scenarios of {rows:,}, so results will be noisy."
            " Widen the condition or soften the view.",
            FewScenariosWarning,
        )


def as_view(weights: Floats, rows: pd.Index) -> pd.Series:
    """The weights as probabilities, with a warning if they rest on few rows."""
    result = pd.Series(weights / weights.sum(), index=rows, name="probability")
    result.attrs["effective_scenarios"] = effective_scenarios(result)
    warn_if_few(result.attrs["effective_scenarios"], len(rows))
    return result


def _rows(index: Any) -> pd.Index:
    rows = rows_of(index)
    if rows.empty:
        raise InputError("There are no rows to weigh.")
    return rows


def time_window(index: pd.Index, start: Any = None, end: Any = None) -> pd.Series:
    """Equal weights from `start` to `end`, both included, and zero elsewhere. "2008" means the whole year.

    `index` holds dates of any type. A warning says how much of the period they cover, unless that is all of it.

    Examples
    --------
    >>> time_window(pd.date_range("2008-09-29", periods=4), "2008-10").tolist()
    [0.0, 0.0, 0.5, 0.5]
    """
    rows = _rows(index)
    return as_view(rows_between(rows, start, end).astype(np.float64), rows)


def as_indicator(event: Any, rows: pd.Index, what: str) -> Floats:
    event = as_vector(event)
    if isinstance(event, pd.Series) and event.dtype.kind == "b":
        event = event.fillna(False)  # A comparison with a missing value is false for NaN, and NA for nullable types.
    marks = aligned(event, rows, what)
    if not np.isin(marks, (0.0, 1.0)).all():
        raise InputError(f'{what} must be true or false for each scenario, as from history["VIX"] >= 30.')
    return marks


def condition(holds: pd.Series | np.ndarray) -> pd.Series:
    """Equal weights on the rows where `holds`, which has a truth value for each row, is true. NA counts as false.

    Examples
    --------
    >>> condition(pd.Series([15.0, 35.0, 40.0]) >= 30).tolist()
    [0.0, 0.5, 0.5]
    """
    holds = as_vector(holds)
    rows = _rows(holds.index if isinstance(holds, pd.Series) else pd.RangeIndex(floats(holds, "The condition").size))
    marks = as_indicator(holds, rows, "The condition")
    if not marks.any():
        raise InputError(f"The condition holds on none of the {len(rows):,} rows.")
    return as_view(marks, rows)


def decay(index: pd.Index, half_life: float) -> pd.Series:
    """Weights that halve for every `half_life` rows of age, for an `index` in ascending order of date.

    Examples
    --------
    >>> decay(pd.RangeIndex(2), half_life=1).round(3).tolist()
    [0.333, 0.667]
    """
    rows = _rows(index)
    require_time_order(rows, "The dates")
    return as_view(decay_weights(len(rows), half_life), rows)


def kernel(state: Table, target: Vector | float, *, bandwidth: Vector | float | None = None) -> pd.Series:
    """Smooth conditioning: weights exp(-((state - target) / bandwidth)^2 / 2), multiplied over the state's columns.

    Parameters
    ----------
    state
        A row per scenario, and a column per variable.
    target
        In the units of the state: one number, or one per column. A mapping picks its columns from `state`.
    bandwidth
        In the same units: one number, or one per column. The default is Scott's rule: the column's standard deviation
        times rows^(-1 / (columns + 4)).

    Examples
    --------
    >>> kernel(pd.Series([20.0, 30.0, 40.0]), 30, bandwidth=10).round(3).tolist()
    [0.274, 0.452, 0.274]
    """
    if isinstance(state := as_pandas(state), pd.DataFrame) and isinstance(target, Mapping | pd.Series):
        state = state.iloc[:, locate(target.keys(), state.columns, "The target", "the state")]
    values, rows, names = as_table(state, "The state's values")
    widths = values.std(axis=0) * len(rows) ** (-1.0 / (len(names) + 4))
    widths = widths if bandwidth is None else aligned(bandwidth, names, "The bandwidths")
    if (widths <= 0.0).any():
        raise InputError(f"The bandwidth of {listing(names[widths <= 0.0])} must be positive. Is that column constant?")
    distances = np.square((values - aligned(target, names, "The targets")) / widths).sum(axis=1)
    require_finite(distances, "The distances to the target", rows)
    return as_view(np.exp(-0.5 * (distances - distances.min())), rows)


def combine(probabilities: Sequence[Vector], *, weights: Sequence[float] | None = None) -> pd.Series:
    """Without `weights`, the product: all conditions hold at once. With them, the weighted average.

    Parameters
    ----------
    probabilities
        A list of probabilities of the same rows.
    weights
        One for each of them. They are scaled to sum to one.

    Examples
    --------
    >>> combine([[0.5, 0.5, 0.0], [0.0, 0.5, 0.5]], weights=[1, 3]).tolist()
    [0.125, 0.5, 0.375]
    """
    if not isinstance(probabilities, list | tuple) or not probabilities:
        raise InputError("combine takes a list of probabilities, such as [recent, fear].")
    first = as_vector(probabilities[0])
    rows = first.index if isinstance(first, pd.Series) else pd.RangeIndex(floats(first, "The probabilities").size)
    parts = np.array([as_probabilities(part, rows) for part in probabilities])
    if weights is not None:
        shares = as_probabilities(floats(weights, "The weights"), pd.RangeIndex(len(parts)), "The weights")
        return as_view((shares[:, None] * parts).sum(axis=0), rows)
    product = (parts / parts.max(axis=1, keepdims=True)).prod(axis=0)
    if not product.any():
        raise InputError("No scenario has weight under all of the probabilities, so their product is zero.")
    combined = as_view(product, rows)
    of_paths = [part.attrs for part in probabilities if isinstance(part, pd.Series) and "focus" in part.attrs]
    if len(of_paths) == 1:  # With two, the weights of the focus would count twice.
        combined.attrs = of_paths[0] | combined.attrs
    return combined
