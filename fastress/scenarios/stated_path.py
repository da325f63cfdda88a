"""From a stated path, such as a supervisor's scenario table, to moves."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import Vector, aligned, as_table, label_text, locate, number, one_of, require_time_order
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.levels import Kind, kinds_for, moves_between, require_positive

UNITS = ("level", "move", "annual_growth")
_LARGEST_FALL, _LARGEST_RISE = {"simple": 1.0, "log": 3.0}, {"simple": 9.0, "log": 3.0}
_FAR_BELOW, _FAR_ABOVE = 1 / 60, 30.0  # Of today's level. A policy rate can fall from 5.3 to 0.1.


def warn_of_percent(moves: Floats, factor: Hashable, kind: str, percent: bool) -> None:
    """Of stated returns that no price makes, where there is no model to judge them by."""
    returns = moves[~np.isnan(moves)] * (0.01 if percent else 1.0)
    if kind != "difference" and (wild := (returns < -_LARGEST_FALL[kind]) | (returns > _LARGEST_RISE[kind])).any():
        warn(
            f"A stated {kind} return of {label_text(factor)} is {returns[wild][0]:.0%}. State it in the units of the"
            f" moves, where a fall of 10% is {'-10' if percent else '-0.10'}.",
            DataWarning,
        )


def _warn_of_other_units(today: float, levels: Floats, name: str) -> None:
    """Where a path starts about a hundred times above or below today's level, and stays far from it."""
    if today == 0.0 or levels[0] == 0.0:
        return
    ratios = np.abs(levels / today)
    if (ratios[0] < _FAR_BELOW and ratios.max() < 0.1) or (ratios[0] > _FAR_ABOVE and ratios.min() > 10.0):
        warn(
            f"The path of {name} starts at {levels[0]:g}, and never comes near today's level of {today:g}. State both"
            " in the same units.",
            DataWarning,
        )


def path_moves(
    path: pd.DataFrame,
    units: Mapping[Any, str],
    kind: Kind,
    today: Vector | None,
    percent: bool,
    steps_per_year: float | None,
) -> pd.DataFrame:
    if not isinstance(path := as_pandas(path), pd.DataFrame) or not isinstance(units, Mapping) or not units:
        raise InputError('A path is a DataFrame, and units names its columns: {"Unemployment rate": "level"}.')
    stated, steps, factors = as_table(
        path.iloc[:, locate(units, path.columns, "units", "the path")], "The path's steps"
    )
    require_time_order(steps, "The path's steps")
    moves = stated.copy()
    for column, (factor, move) in enumerate(zip(factors, kinds_for(kind, factors), strict=True)):
        name = label_text(factor)
        unit = one_of(units[factor], UNITS, f"The unit of {name}")
        if unit == "level":
            if today is None:
                raise InputError(f"{name} is stated in levels, so its first move needs today's level: pass today.")
            levels = np.concatenate([aligned(today, factors[[column]], "Today's levels"), stated[:, column]])
            _warn_of_other_units(levels[0], levels[1:], name)
        elif unit == "annual_growth":
            if steps_per_year is None or move == "difference" or (stated[:, column] <= -100.0).any():
                raise InputError(
                    f'{name} is an annual growth in percent. That needs steps_per_year, the kind "log" or "simple",'
                    " and values above -100."
                )
            growth = (1.0 + stated[:, column] / 100.0) ** (1.0 / number(steps_per_year, "steps_per_year", 1e-3))
            levels = np.cumprod([1.0, *growth])
        else:
            warn_of_percent(stated[:, column], factor, move, percent)
            continue
        kinds, levels = np.array([move]), levels[:, None]
        require_positive(levels, kinds, pd.Index(["today", *steps], dtype=object), factors[[column]])
        moves[:, [column]] = moves_between(levels[:-1], levels[1:], kinds, bool(percent))
    return pd.DataFrame(moves, index=steps, columns=factors)
