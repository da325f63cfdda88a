"""Positions whose P&L the user's own engine gives on a ladder of one or two factors."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import floats, label_text, suggestion
from fastress._kernels.portfolio.legs import LEVEL, LOGARITHM, NO_CURVE, Grids
from fastress.errors import InputError
from fastress.portfolio.positions.cells import Cells, as_word
from fastress.portfolio.positions.market import Market

_LADDERS = ("move", "relative", "level")
_FLAT = np.array([0.0, 1.0])  # The second ladder of a grid that has only one.


class Sheet(NamedTuple):
    """One grid: pnl[first ladder, second ladder], with a ladder and perhaps a factor's name for each of its axes."""

    pnl: Floats
    ladders: list[Floats]
    names: list[Hashable]


class Reach(NamedTuple):
    """For each ladder of each grid position: its row of the positions, its factor, and the levels that it spans."""

    position: Ints
    row: Ints  # Of the table of levels.
    lowest: Floats
    highest: Floats


def _from_long(table: pd.DataFrame) -> dict[Hashable, pd.Series | pd.DataFrame]:
    table = table.rename(columns=as_word)
    if not {"grid", "x", "pnl"} <= set(table.columns) or table["grid"].isna().any():
        raise InputError("A table of grids has a row for each point, with grid, x, pnl and, for two factors, y.")
    grids = {}
    for name, points in table.groupby("grid", sort=False):
        axes = ["x", "y"] if "y" in points and points["y"].notna().any() else ["x"]
        if points.duplicated(axes).any():
            raise InputError(f"The grid {label_text(name)} has the same point twice.")
        pnl = points.set_index(axes)["pnl"].rename_axis([None] * len(axes))
        grids[name] = pnl.unstack() if len(axes) == 2 else pnl
    return grids


def _sheet(name: Hashable, grid: Any) -> Sheet:
    what = f"the grid {label_text(name)}"
    grid = pd.Series(grid) if isinstance(grid, Mapping) else grid
    if not isinstance(grid, pd.Series | pd.DataFrame):
        raise InputError(f"Give {what} as a Series of P&L by ladder, or for two factors as a DataFrame.")
    pnl, ladders = (
        floats(grid, f"The entries of {what}"),
        [floats(axis, f"The ladders of {what}") for axis in grid.axes],
    )
    for axis, ladder in enumerate(ladders):
        if len(ladder) < 2 or not (np.diff(np.sort(ladder)) > 0.0).all() or not np.isfinite(ladder).all():
            raise InputError(f"Each ladder of {what} needs two or more finite points, all different.")
        pnl, ladders[axis] = pnl.take(np.argsort(ladder), axis), np.sort(ladder)
    if not np.isfinite(pnl).all():
        point = [float(ladder[at]) for ladder, at in zip(ladders, np.argwhere(~np.isfinite(pnl))[0], strict=True)]
        raise InputError(f"There is no P&L at {point} in {what}. Fill in every point.")
    return Sheet(pnl if pnl.ndim == 2 else np.column_stack([pnl, pnl]), ladders, [axis.name for axis in grid.axes])


def _sheets_of(cells: Cells, grids: Any) -> list[Sheet]:
    grids = _from_long(grids) if isinstance(grids, pd.DataFrame) else {} if grids is None else grids
    if not isinstance(grids, Mapping):
        raise InputError("grids must be a mapping from names to grids, or a table with grid, x, y and pnl.")
    names = cells.objects("grid", "the name of one of the grids")
    cells.refuse(
        np.array([name not in grids for name in names], bool),
        lambda row: f"its grid {label_text(names[row])} is not among the grids. {suggestion(names[row], grids)}",
    )
    sheets = {name: _sheet(name, grids[name]) for name in dict.fromkeys(names)}
    return [sheets[name] for name in names]


def _axis(cells: Cells, sheets: list[Sheet], axis: int, market: Market) -> tuple[list[Floats], Reach]:
    """One ladder of each position, as knots in the terms of a row of the table of levels."""
    column, ladder_column = ("second_factor", "second_ladder") if axis else ("factor", "ladder")
    own = np.fromiter((sheet.names[axis] for sheet in sheets), object, len(sheets))
    names, styles = cells.objects(column), cells.words(ladder_column, _LADDERS, "move")
    names = np.where(pd.isna(names), own, names)
    cells.refuse(pd.isna(names), f"{column} is missing. Give the factor of its grid's ladder.")
    kinds, today = market.kinds(names), market.levels(names)
    anchored = (styles == "level") | ((styles == "relative") & (kinds == "difference"))
    market.require_levels(cells.where(anchored), names[anchored], column)
    cells.refuse((styles == "relative") & (today <= 0.0), "a relative ladder needs a factor that is positive today.")
    in_logs, rows = (styles == "move") & (kinds == "log"), np.empty(len(cells), np.int64)
    for chosen, transform in ((in_logs, LOGARITHM), (~in_logs, LEVEL)):
        rows[chosen] = market.rows(cells.where(chosen), names[chosen], transform)

    ends = np.array([sheet.ladders[axis][[0, -1]] for sheet in sheets]).reshape(-1, 2)
    still = np.where(styles == "level", today, 0.0)
    cells.refuse(
        (still < ends[:, 0]) | (still > ends[:, 1]),
        lambda row: (
            f"its grid runs from {ends[row, 0]:g} to {ends[row, 1]:g} in {label_text(names[row])}, which leaves out"
            f' today, at {still[row]:g}. Set {ladder_column} to what it holds: "move", "relative" or "level".'
        ),
    )
    of_returns = (styles == "relative") | ((styles == "move") & (kinds != "difference"))
    size = np.where(of_returns & (styles == "move"), market.unit, 1.0)
    cells.refuse(
        of_returns & (ends[:, 0] * size < np.where(in_logs, -4.0, -1.0)),
        lambda row: f"its grid starts at a return of {ends[row, 0] * size[row]:.0%}. Write -0.2 for a fall of 20%.",
    )
    origin = np.where(in_logs, np.log(np.where(in_logs, today, 1.0)), today - still)
    slope = size * np.where(of_returns & ~in_logs, today, 1.0)
    knots = [start + rise * sheet.ladders[axis] for start, rise, sheet in zip(origin, slope, sheets, strict=True)]
    span = origin[:, None] + slope[:, None] * ends
    span[in_logs] = np.exp(span[in_logs])
    return knots, Reach(cells.rows, rows, span[:, 0], span[:, 1])


def _joined(parts: list[Floats]) -> tuple[Ints, Floats]:
    return np.cumsum([0, *map(len, parts)], dtype=np.int64), np.concatenate([np.empty(0), *parts])


def read_grids(cells: Cells, grids: Any, market: Market) -> tuple[Grids, Ints, Ints, Reach]:
    """A grid for each of `cells`, the row of its first factor, the curve of its second, and how far they reach."""
    sheets = _sheets_of(cells, grids)
    double = np.array([len(sheet.ladders) == 2 for sheet in sheets], bool)
    cells.refuse(
        ~double & pd.notna(cells.objects("second_factor")), "it has a second_factor, but its grid has one ladder."
    )
    x_knots, first = _axis(cells, sheets, 0, market)
    knots, second = _axis(cells.where(double), [sheet for sheet in sheets if len(sheet.ladders) == 2], 1, market)
    seconds, curves = iter(knots), np.full(len(cells), NO_CURVE)
    y_knots = [next(seconds) if has_second else _FLAT for has_second in double]
    curves[double] = [market.curve_of_row(row) for row in second.row]
    packed = Grids(*_joined(x_knots), *_joined(y_knots), *_joined([sheet.pnl.ravel() for sheet in sheets]))
    return packed, first.row, curves, Reach._make(map(np.concatenate, zip(first, second, strict=True)))
