"""Completing a history from the model, and telling how much of a result is then modelled."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.dates import long_spans
from fastress._boundary.inputs import Table, Vector, as_gappy_table, as_table, listing, locate
from fastress._kernels.factor_model.spans import IDLE, UNKNOWN
from fastress.errors import DataWarning, InputError, warn
from fastress.factor_model.components import cross_sections
from fastress.factor_model.expanding import expand_scenarios
from fastress.factor_model.panel import STALE, Quotes, complete_dates, on_calendar, read_moves, spans_of, trading_dates
from fastress.moves.gaps import clock_of
from fastress.moves.marks import mark
from fastress.moves.sample import Sample, sample_of, warn_if_unlike
from fastress.portfolio.book import Portfolio
from fastress.risk.blocks import untile
from fastress.risk.wide import narrowed
from fastress.scenarios.weighted import Scenarios, recipe_of

if TYPE_CHECKING:
    from fastress.factor_model.model import FactorModel


class Shares(dict[Any, float]):
    """pandas copies `attrs` deeply at every operation, which for thousands of names would take milliseconds."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def core_on(model: "FactorModel", values: Floats, dates: pd.Index, names: pd.Index) -> Floats:
    """The core's moves (date, factor): the model's own, else those that values[name, date] tell, else NaN."""
    factors, known = model.betas.columns, model.core_moves
    rows = locate(names, model.factors.append(factors).unique(), "The moves", "the model")
    core = np.full((len(dates), len(factors)), np.nan)
    inside = np.zeros(len(dates), dtype=bool)
    if known is not None:
        core = known.to_numpy() if known.index.equals(dates) else known.reindex(dates).to_numpy()
        if isinstance(dates, pd.DatetimeIndex):  # The fit has judged these dates already.
            inside = np.asarray((dates >= known.index[0]) & (dates <= known.index[-1]))
    if not (open_ := np.isnan(core[:, 0]) & ~inside).any():
        return core
    core, places = core.copy(), names.get_indexer(factors)
    given, own = places >= 0, (rows < len(model.factors)) & ~names.isin(factors)
    core[np.ix_(open_, given)] = values[np.ix_(places[given], open_)].T
    open_ &= ~np.isnan(core[:, given]).any(axis=1)
    if not given.all() and (open_ := open_ & trading_dates(values[own], int((~given).sum()))).any():
        betas, volatility = model.betas.to_numpy()[rows[own]], model.specific_volatility.to_numpy()[rows[own]]
        rest = values[np.ix_(own, open_)] - betas[:, given] @ core[np.ix_(open_, given)].T
        core[np.ix_(open_, ~given)] = cross_sections(rest, betas[:, ~given], volatility)
    return core


def _modelled(model: "FactorModel", core: Floats, names: pd.Index, seed: int | None) -> Floats:
    """The model's moves (name, date) of these names."""
    wide = expand_scenarios(model, None, Scenarios.from_array(core, list(model.betas.columns)), seed, keep_core=True)
    columns, out = wide.factors.get_indexer(names).astype(np.int64), np.empty((len(core), len(names)))
    for part, moves in narrowed(recipe_of(wide), columns).blocks(range(len(core)), len(columns)):
        untile(moves[:, :, columns], out[part])
    return out.T


def _after_long_gaps(own: Floats, clock: Floats, max_gap: float | None) -> Bools:
    """The moves that follow a gap whose change `to_moves` left out, and so span nothing."""
    present, after = np.flatnonzero(~np.isnan(own)), np.zeros(len(own), dtype=bool)
    after[present[1:]] = long_spans(np.diff(clock[present]), max_gap) & (np.diff(present) > 1)
    return after


def _bridge(own: Floats, spans: Ints, broken: Bools, modelled: Floats, unit: float | None) -> Bools:
    """Shift the modelled moves over each gap, so that they make the move that spans it. Returns where they are used.

    `unit` is given for simple returns, which compound.
    """
    used = spans == IDLE
    for end in np.flatnonzero((spans > 1) & (spans < UNKNOWN)):
        span = slice(end + 1 - spans[end], end + 1)
        if not broken[span].any():
            used[end] = True
            if unit is None:
                modelled[span] += (own[end] - modelled[span].sum()) / spans[end]
            else:
                growth = np.maximum(1.0 + unit * modelled[span], 1e-9)
                modelled[span] = (growth * ((1.0 + unit * own[end]) / growth.prod()) ** (1.0 / spans[end]) - 1.0) / unit
    return used


def _on_core_dates(
    model: "FactorModel", values: Floats, dates: pd.Index, names: pd.Index, apportion: bool, known: pd.DataFrame | None
) -> tuple[Floats, pd.Index, Floats]:
    core = core_on(model, values, dates, names) if known is None else known.reindex(dates).to_numpy()
    kept = complete_dates(core.T) | (complete_dates(values) & (not apportion))
    if not kept.any():
        raise InputError(f"The core has no move on any of these dates ({listing(dates, 3)}), so none can be filled.")
    if not kept.all() and not apportion:
        warn(
            f"The core has no move on {(~kept).sum():,} dates ({listing(dates[~kept], 3)}), so they cannot be filled"
            " and are left out. apportion=True adds what moved on a holiday to the next date.",
            DataWarning,
        )
    values = on_calendar(values, kept) if apportion or kept.all() else np.ascontiguousarray(values[:, kept])
    return values, dates[kept], np.nan_to_num(core[kept])


def fill(
    model: "FactorModel",
    moves: Any,
    seed: int | None,
    apportion: bool,
    stale: int | None = STALE,
    known: pd.DataFrame | None = None,
    max_gap: float | None = None,
    fitted_to: Sample | None = None,
) -> tuple[pd.DataFrame, Bools]:
    """The filled table, and which of its cells (date, name) are modelled.

    Without a seed, none has a specific move. `known` are the core's moves, if they are not to come from the model.
    """
    values, dates, names = read_moves(moves)
    sample = sample_of(moves, values.T, names)
    warn_if_unlike(sample, fitted_to, "The moves")
    values, dates, core = _on_core_dates(model, values, dates, names, apportion, known)
    spans = spans_of(values, stale if apportion else None)
    spans[names.isin(model.betas.columns)[:, None] & ~np.isnan(values)] = 1
    holed = np.flatnonzero((spans == IDLE).any(axis=1))
    seldom, marks = Quotes.of(values[holed], stale).seldom, np.zeros(values.shape, dtype=bool)
    if seldom.any() and not apportion and np.isnan(values[holed[seldom]]).any():
        warn(
            f"Most moves of {listing(names[holed[seldom]])} follow a gap. If they span it, as those of to_moves do,"
            " filling counts the gap twice: pass apportion=True.",
            DataWarning,
        )
    simple = names.isin([] if sample.kind is None else sample.kind.index[sample.kind == "simple"])
    unit = 0.01 if sample.percent else 1.0
    modelled = _modelled(model, core, names[holed], seed) if len(holed) else np.empty((0, len(dates)))
    clock = clock_of(dates)
    for name, row in zip(holed, modelled, strict=True):
        row = np.maximum(row, -1.0 / unit) if simple[name] else row.copy()
        if apportion:
            broken = _after_long_gaps(values[name], clock, max_gap)
            marks[name] = _bridge(
                values[name], spans[name].astype(np.int64), broken, row, unit if simple[name] else None
            )
        else:
            marks[name] = spans[name] == IDLE
        np.copyto(values[name], row, where=marks[name])
    filled = pd.DataFrame(values.T, dates, moves.columns if isinstance(moves, pd.DataFrame) else names, copy=False)
    shares = marks.mean(axis=1)
    filled.attrs = _kind_marks(values.T, names, sample) | {
        "modelled": Shares(zip(names, shares.tolist(), strict=True)),
        "modelled_share": float(shares.mean()),
        "fill_seed": seed,
    }
    return filled, marks.T


def _kind_marks(values: Floats, names: pd.Index, sample: Sample) -> dict[Any, Any]:
    if sample.kind is None:
        return {}
    told = names.isin(sample.kind.index)
    return mark(values if told.all() else values[:, told], sample.kind[names[told]].to_numpy(str), sample.percent)


def share_of_loss(modelled: pd.DataFrame, date_weights: Floats, parts: pd.Series) -> float:
    """The modelled share of the cells behind a loss, weighted by date and by the size of each name's part."""
    sizes, used = (
        parts.abs().reindex(modelled.columns.to_flat_index(), fill_value=0.0).to_numpy(),
        np.flatnonzero(date_weights),
    )
    total = date_weights.sum() * sizes.sum()
    return float(np.einsum("d,dn,n->", date_weights[used], modelled.to_numpy()[used], sizes) / total) if total else 0.0


def share_of_tail(modelled: pd.DataFrame, scenarios: Scenarios, book: Portfolio, confidence: float) -> float:
    """`scenarios` are the runs of rows of a filled history, whose modelled cells are marked."""
    losses, weights = -scenarios.pnl(book, step=scenarios.horizon).to_numpy(), scenarios.probabilities.to_numpy()
    order = np.argsort(-losses, kind="stable")
    tail = np.empty(len(losses))
    tail[order] = np.diff(np.minimum(np.cumsum(weights[order]), 1.0 - confidence), prepend=0.0)
    parts = scenarios.contributions(book, confidence)["es"]
    return share_of_loss(modelled, np.convolve(tail, np.ones(scenarios.horizon)), parts)


def modelled_share(
    moves: Table,
    filled: Table,
    portfolio: Portfolio,
    confidence: float = 0.99,
    *,
    probabilities: Vector | None = None,
    horizon: int = 1,
) -> float:
    """How much of a historical ES on filled moves is modelled and not observed, from 0 to 1.

    It is the share of modelled moves on the dates in the tail, with each name weighted by the size of its contribution.
    For the loss in an episode, pass its rows of `filled`, and their number as the `horizon`.

    Parameters
    ----------
    moves, filled
        The table that `FactorModel.fill` was given, and its result or some rows of it.
    portfolio, confidence
        Whose ES, and at what level.
    probabilities, horizon
        As in `Scenarios.from_history`.

    Examples
    --------
    >>> moves = pd.DataFrame({"a": [-3.0, 1.0, 2.0, 1.0] * 5, "b": [np.nan, 1.0, 1.0, 2.0] * 5})
    >>> round(fs.modelled_share(moves, moves.fillna(-1.0), fs.Portfolio({"a": 1.0, "b": 1.0}), 0.8), 2)
    0.25
    """
    values, dates, names = as_table(filled, "The filled moves")
    given, rows, columns = as_gappy_table(moves, "The moves")
    given = given[
        np.ix_(locate(dates, rows, "The filled dates", "the moves"), locate(names, columns, "filled", "the moves"))
    ]
    scenarios = Scenarios.from_history(filled, probabilities=probabilities, horizon=horizon)
    return share_of_tail(pd.DataFrame(given != values, dates, names), scenarios, portfolio, confidence)
