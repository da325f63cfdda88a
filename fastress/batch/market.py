"""The history of a stress file, and the moves made of it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fastress._boundary.inputs import as_table, listing
from fastress.batch.inputs import Inputs
from fastress.batch.schema import StressFileError, require_known, under
from fastress.batch.sections.data import Data
from fastress.batch.sections.files import HistoryFile
from fastress.errors import DataWarning, InputError, warn
from fastress.io.reading import join_histories, read_history
from fastress.moves.levels import OTHERS, to_moves
from fastress.moves.periods import rows_between

_LARGEST_TYPICAL_RETURN = 0.2


class Market:
    def __init__(self, data: Data, inputs: Inputs) -> None:
        self._data, self.percent = data, data.percent
        self._moves: dict[tuple[str, ...], pd.DataFrame] = {}
        sources = [data] if data.file else data.files or []
        parts = [inputs.read(read_history, source, HistoryFile) for source in sources]
        # All dates are kept here, so that a gap only costs the cases that use its column.
        self._history = join_histories(parts, how="all") if len(parts) > 1 else parts[0] if parts else None
        if self._history is not None and isinstance(data.kind, dict):
            with under("kind"):
                self.require(data.kind.keys() - {OTHERS})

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

    def moves(self, factors: Iterable[str]) -> pd.DataFrame:
        """On the dates from start to end that have a value for each of these factors."""
        names = tuple(dict.fromkeys(factors))
        if names not in self._moves:
            self.require(names)
            self._moves[names] = self._make_moves(self.history[list(names)])
        return self._moves[names]

    def levels(self, name: str, dates: pd.Index) -> pd.Series:
        """A column as the file has it, with NaN where it is empty."""
        self.require([name])
        return self.history[name].reindex(dates)

    def moves_beside(self, name: str, moves: pd.DataFrame) -> pd.Series:
        """A column's move over the same span as each row of `moves`, with NaN where it has none."""
        if name in moves.columns:
            return moves[name]
        if self._data.holds == "moves":
            return self.levels(name, moves.index)
        calendar = self.history[moves.columns].dropna().index
        first = calendar.get_loc(moves.index[0]) - 1
        levels = self.levels(name, calendar[first : first + len(moves) + 1])
        own = to_moves(levels.dropna(), self.kinds([name]), percent=self.percent)
        return own.reindex(moves.index).where(levels.shift().notna())

    def _check_returns(self, moves: pd.DataFrame) -> None:
        returns = [name for name, kind in self.kinds(moves).items() if kind != "difference"]
        typical = moves[returns].abs().median() / (100.0 if self.percent else 1.0)
        if len(large := typical.index[typical > _LARGEST_TYPICAL_RETURN]):
            warn(
                f"{listing(large)}: the typical return is {typical[large].max():.0%}. For returns in percent set"
                ' percent = true, for prices holds = "levels", and for changes kind = "difference".',
                DataWarning,
            )

    def _make_moves(self, table: pd.DataFrame) -> pd.DataFrame:
        inside = np.flatnonzero(rows_between(table.index, self._data.start, self._data.end))
        complete = table.notna().all(axis=1).to_numpy()
        if self._data.holds == "levels":
            earlier = np.flatnonzero(complete[: inside[0]])  # The first move needs the level before it.
            rows = np.concatenate([earlier[-1:], inside])
            return to_moves(table.iloc[rows], self.kinds(table), percent=self.percent, missing=self._data.missing)
        if self._data.missing == "drop" and len(gaps := table.index[inside[~complete[inside]]]):
            if len(gaps) == len(inside):
                raise InputError(f"No date has a move for each of {listing(table)}.")
            warn(f"Dropped {len(gaps):,} dates ({listing(gaps, 3)}) on which some move is missing.", DataWarning)
            inside = inside[complete[inside]]
        moves = pd.DataFrame(*as_table(table.iloc[inside], "The moves"))
        self._check_returns(moves)
        return moves
