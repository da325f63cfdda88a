"""The history of a stress file, and the moves made of it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools
from fastress._boundary.dates import long_spans
from fastress._boundary.inputs import listing, require_finite
from fastress.batch.inputs import Inputs
from fastress.batch.schema import StressFileError, require_known, under
from fastress.batch.sections.data import Data
from fastress.batch.sections.files import HistoryFile
from fastress.errors import DataWarning, InputError, warn
from fastress.io.reading import join_histories, read_history
from fastress.moves.coarser import periods_of
from fastress.moves.frequencies import labelling_periods, on_dates, usual_step
from fastress.moves.gaps import clock_of
from fastress.moves.levels import OTHERS, UNSTATED_KIND, check_moves, moves_between, require_positive, to_moves
from fastress.moves.marks import forget_kinds
from fastress.moves.periods import rows_between

_LARGEST_TYPICAL_RETURN = 0.2
_SLOWER = 2.0  # A series is slow beside moves whose step is less than half of its own.
_LEAD_IN = 16  # Rows before the start, in which a column that is kept on its own dates finds its first level.


class Market:
    def __init__(self, data: Data, inputs: Inputs) -> None:
        self._data, self.percent = data, data.percent
        self._moves: dict[tuple[str, tuple[str, ...]], pd.DataFrame] = {}
        sources = [data] if data.file else data.files or []
        parts = [inputs.read(read_history, source, HistoryFile) for source in sources]
        # All dates are kept here, so that a gap only costs the cases that use its column.
        self._history = join_histories(parts, how="all") if len(parts) > 1 else parts[0] if parts else None
        self._files = [part.columns for part in parts]
        if self._history is not None:
            for key in ("kind", "lag", "period"):
                with under(key):
                    self.require(stated.keys() - {OTHERS} if isinstance(stated := getattr(data, key), dict) else ())

    @property
    def settings(self) -> Data:
        return self._data

    @property
    def has_history(self) -> bool:
        return self._history is not None

    @property
    def history(self) -> pd.DataFrame:
        if self._history is None:
            raise StressFileError("this needs history. Name a file under [data].")
        return self._history

    def require(self, names: Iterable[str]) -> None:
        require_known(names, self.history.columns, "the data")

    def kinds(self, factors: Iterable[str]) -> dict[str, str]:
        stated = self._data.kind if isinstance(self._data.kind, dict) else {OTHERS: self._data.kind}
        if OTHERS not in stated and (missing := [factor for factor in factors if factor not in stated]):
            raise StressFileError(f'data.kind has no entry for {listing(missing)}. "{OTHERS}" stands for all others.')
        return {factor: stated.get(factor) or stated[OTHERS] for factor in factors}

    def moves(self, factors: Iterable[str], missing: str | None = None) -> pd.DataFrame:
        """From start to end, on the dates that have a value for each of these factors.

        Where `missing`, by default data.missing, is "keep", each factor has its own dates instead, and NaN elsewhere.
        """
        key = (missing or self._data.missing, tuple(dict.fromkeys(factors)))
        if key not in self._moves:
            self.require(key[1])
            self._moves[key] = self._make_moves(self._on_own_calendar(list(key[1])), key[0])
            forget_kinds(self._moves[key])  # The file states one kind for both the moves and the portfolios.
        return self._moves[key]

    def ragged_moves(self, factors: Iterable[str]) -> pd.DataFrame:
        return self.moves(factors, "keep")

    def levels(self, name: str, dates: pd.Index) -> pd.Series:
        """A column as the file has it, with NaN where it is empty. A slow one holds until its next value."""
        self.require([name])
        if self._data.every or self._is_slow(name, dates):
            return self._held(self.history[name], dates)
        return self.history[name].reindex(dates)

    def moves_beside(self, name: str, moves: pd.DataFrame) -> pd.Series:
        """A column's move over the same span as each row of `moves`, or a slow column's own latest. Otherwise NaN."""
        dates, every = moves.index, self._data.every
        if name in moves.columns and name not in (self._data.lag or ()):
            return moves[name]
        self.require([name])
        if self._is_slow(name, dates):
            own = self.history[name].dropna()
            if self._data.holds == "levels":
                own = to_moves(own, self.kinds([name]), percent=self.percent, max_gap=self._data.max_gap)
            return self._held(own, dates)
        if every:
            own = self.ragged_moves([name])[name]
            return own.set_axis(periods_of(own.index, every)).reindex(periods_of(dates, every)).set_axis(dates)
        if self._data.holds == "moves":
            return self.history[name].reindex(dates)
        kinds, column = np.array([self.kinds([name])[name]]), self.history[[name]]
        before, after = (column.reindex(side) for side in (self._starts(moves), dates))
        for levels in (before, after):
            require_positive(levels.to_numpy(), kinds, *levels.axes)
        return pd.Series(
            moves_between(before.to_numpy(), after.to_numpy(), kinds, self.percent)[:, 0], dates, name=name
        )

    def _starts(self, moves: pd.DataFrame) -> pd.Index:
        """The date from which each move runs: that of the one before it, except for the first and after a long gap."""
        known = self.history[self.history.columns.intersection(moves.columns)].notna()
        calendar = known.index[known.all(axis=1) | known.index.isin(moves.index)]
        if self._data.missing == "keep" and known.shape[1]:
            calendar = known.index[known.any(axis=1) | known.index.isin(moves.index)]
        rows = calendar.get_indexer(moves.index)
        fresh = np.r_[True, long_spans(np.diff(clock_of(moves.index)), self._data.max_gap)]
        return calendar.take(np.where(fresh, rows - 1, np.roll(rows, 1)), allow_fill=True, fill_value=pd.NaT)

    def _is_slow(self, name: str, dates: pd.Index) -> bool:
        if name in (self._data.lag or ()) or name in (self._data.period or ()):
            return True
        column, step = self.history[name], usual_step(dates)
        own = usual_step(column.index[column.notna()])
        # A month's label lies on its last day, which need not be the date of that month's move.
        return own > _SLOWER * step or (name in labelling_periods(column) and own > 0.9 * step)

    def _held(self, values: pd.Series, dates: pd.Index) -> pd.Series:
        name, data = str(values.name), self._data
        period = (data.period or {}).get(name) or labelling_periods(self.history[name]).get(name)
        return on_dates(values, dates, lag=(data.lag or {}).get(name), period=period)

    def _on_own_calendar(self, names: list[str]) -> pd.DataFrame:
        """These columns, without the dates that only other files or slower series brought."""
        table = self.history[names]
        empty = np.isnan(table.to_numpy()).all(axis=1)
        if not empty.any():
            return table
        step, gaps = usual_step(table.index[~empty]), np.zeros(len(table), dtype=bool)
        for columns in self._files:
            if columns.isin(names).any():
                present = self.history[columns].notna().to_numpy()
                for column in np.flatnonzero(present[empty].any(axis=0)):
                    if usual_step(table.index[present[:, column]]) <= _SLOWER * step:
                        gaps |= present[:, column]
        blank = np.isnan(self.history[empty].to_numpy()).all(axis=1)
        gaps[np.flatnonzero(empty)[blank]] = True
        return table[~empty | gaps]

    def _as_levels(self, moves: pd.DataFrame) -> pd.DataFrame:
        """Levels that have these moves, so that they can be taken over longer steps."""
        kinds = np.array(list(self.kinds(moves).values()))
        steps = moves * np.where((kinds != "difference") & self.percent, 0.01, 1.0)
        levels = steps.cumsum()
        levels.loc[:, kinds == "log"] = np.exp(levels.loc[:, kinds == "log"])
        levels.loc[:, kinds == "simple"] = (1.0 + steps.loc[:, kinds == "simple"]).cumprod()
        return levels

    def _check_returns(self, moves: pd.DataFrame) -> bool:
        """Returns whether they are of a likely size."""
        returns = [name for name, kind in self.kinds(moves).items() if kind != "difference"]
        typical = moves[returns].abs().median() / (100.0 if self.percent else 1.0)
        if len(large := typical.index[typical > _LARGEST_TYPICAL_RETURN]):
            warn(
                f"{listing(large)}: the typical return is {typical[large].max():.0%}. For returns in percent set"
                ' percent = true, for prices holds = "levels", and for changes kind = "difference".',
                DataWarning,
            )
        return large.empty

    def _make_moves(self, table: pd.DataFrame, missing: str) -> pd.DataFrame:
        data = self._data
        if missing == "keep":
            table = table.dropna(how="all")
        inside = rows_between(table.index, data.start, data.end)
        if data.holds == "levels":
            return self._from_levels(table, inside, missing)
        if data.every:
            self._check_returns(table)
            return self._from_levels(self._as_levels(table), inside, missing)
        return self._from_moves(table[inside], missing)

    def _from_levels(self, table: pd.DataFrame, inside: Bools, missing: str) -> pd.DataFrame:
        data, first, rows = self._data, int(inside.argmax()), inside.copy()
        if data.every:  # The first move needs the levels before it.
            periods = periods_of(table.index, data.every)
            rows[:first] = periods[:first] >= periods[first] - 1
        elif missing == "keep":
            rows[max(first - _LEAD_IN, 0) : first] = True
        else:
            rows[np.flatnonzero(table.iloc[:first].notna().all(axis=1))[-1:]] = True
        kind = self.kinds(table) if "kind" in data.model_fields_set or data.holds == "moves" else UNSTATED_KIND
        options = {"percent": self.percent, "missing": missing, **data.stated("every", "max_gap")}
        return to_moves(table if rows.all() else table[rows], kind, **options).loc[table.index[first] :]

    def _from_moves(self, moves: pd.DataFrame, missing: str) -> pd.DataFrame:
        if missing == "drop" and len(gaps := moves.index[moves.isna().any(axis=1)]):
            if len(gaps) == len(moves):
                raise InputError(f"No date has a move for each of {listing(moves)}.")
            warn(f"Dropped {len(gaps):,} dates ({listing(gaps, 3)}) on which some move is missing.", DataWarning)
            moves = moves.drop(gaps)
        require_finite((moves.fillna(0.0) if missing == "keep" else moves).to_numpy(), "The moves", *moves.axes)
        if self._check_returns(moves):
            check_moves(moves.to_numpy(), np.array(list(self.kinds(moves).values())), self.percent, *moves.axes)
        return moves
