"""The factor model that the cases of one run share: fitted, stated or loaded."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import fastress as fs
from fastress import views
from fastress._boundary.inputs import listing
from fastress._running.blas import serial_blas
from fastress.batch.holdings import Holdings
from fastress.batch.inputs import Inputs
from fastress.batch.market import Market
from fastress.batch.outcome import Outcome
from fastress.batch.schema import StressFileError, require_known, under
from fastress.batch.sections.factor_model import FactorModelTable
from fastress.batch.sections.files import ScenariosFile
from fastress.batch.sections.top import StressFile
from fastress.errors import DataWarning, FastressWarning, InputError, warn
from fastress.factor_model.comparison import compared
from fastress.factor_model.core import component_names
from fastress.factor_model.filling import fill
from fastress.factor_model.fit import fit_factor_model
from fastress.factor_model.model import FactorModel
from fastress.factor_model.panel import on_calendar
from fastress.moves.marks import mark

_COMPARED_CONFIDENCE, _COMPARED_DATES = 0.975, 250
_LARGEST_RATIO = 1.25


class FactorFit:
    def __init__(
        self,
        settings: StressFile,
        table: FactorModelTable,
        market: Market,
        held: Holdings | None,
        inputs: Inputs,
        seed: int,
    ) -> None:
        self.table, self._market, self._held, self._inputs, self._seed = table, market, held, inputs, seed
        self._apportion = settings.data.holds == "levels" or bool(settings.data.every)
        self._stale_run = table.stale_run or None
        names = settings.data.factors or (held.factors if held else market.history.columns)
        self._core_names = table.core if isinstance(table.core, list) else []
        self._names = list(dict.fromkeys([*names, *self._core_names, *(table.proxies or {}).values()]))
        self.model = self._loaded() or (self._stated() if table.betas_file else self._fitted())
        require_known(names, self.model.factors.append(self.core), "the names of the factor model")

    @property
    def core(self) -> pd.Index:
        return self.model.betas.columns

    @cached_property
    def ragged(self) -> pd.DataFrame:
        return self._market.ragged_moves(self._names)

    @cached_property
    def core_moves(self) -> pd.DataFrame:
        """On the dates of the data, which for a loaded model may go on after its fit."""
        if self.table.load is None and self.model.core_moves is not None:
            return self.model.core_moves
        known = pd.Index([*self._names, *self.core])
        return self.model.core_from(self._market.ragged_moves(known[known.isin(self._market.history.columns)]))

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The names' moves on the dates of the core, with NaN for missing ones."""
        if (kept := self.ragged.index.isin(self.core_moves.index)).all():
            return self.ragged
        values = on_calendar(self.ragged.to_numpy().T, kept)
        return pd.DataFrame(values.T, self.ragged.index[kept], self.ragged.columns, copy=False)

    @cached_property
    def filled(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The names' moves with the missing ones modelled, and which those are."""
        moves, kinds = self.observed.copy(deep=False), np.array(list(self._market.kinds(self._names).values()))
        if (kinds == "simple").any():
            moves.attrs = mark(moves.to_numpy(), kinds, self._market.percent)
        with serial_blas():
            table, marks = fill(
                self.model,
                moves,
                self._seed,
                self._apportion,
                self._stale_run,
                self.core_moves,
                self._market.settings.max_gap,
            )
        table.attrs = {}
        return table, pd.DataFrame(marks, *table.axes, copy=False)

    @cached_property
    def _probabilities(self) -> pd.Series | None:
        table = self.table
        with under("start, end"):
            parts = (
                [views.time_window(self.ragged.index, table.start, table.end)] if table.stated("start", "end") else []
            )
        parts += [] if table.half_life is None else [views.decay(self.ragged.index, table.half_life)]
        return views.combine(parts) if len(parts) > 1 else parts[0] if parts else None

    def _fit(self, moves: pd.DataFrame, core: Any, probabilities: pd.Series | None, **options: Any) -> FactorModel:
        groups = self._inputs.groups(self.table) or (self._held.groups if self._held else None)
        options |= self.table.stated("proxies", "min_history", "coupling")
        return fit_factor_model(
            moves, core, probabilities=probabilities, groups=groups, stale_run=self._stale_run, **options
        )

    def _fitted(self) -> FactorModel:
        with under("core"):
            self._market.require(self._core_names)
        with under("proxies"):
            require_known(self.table.proxies or (), self._names, "the modelled factors")
            self._market.require((self.table.proxies or {}).values())
        return self._fit(self.ragged, self.table.core, self._probabilities, **self.table.stated("components"))

    def refitted(self, probabilities: pd.Series) -> FactorModel:
        """With the same core. What there is to say of the data has been said."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            weights = probabilities.reindex(self.core_moves.index, fill_value=0.0)
            return self._fit(self.observed, self.core_moves, weights)

    def _stated(self) -> FactorModel:
        table, market = self.table, self._market
        assert table.betas_file is not None
        with under("betas_file"):
            betas = self._inputs.read(fs.read_scenarios, table.betas_file, ScenariosFile)
        with under("specific_column"):
            require_known([table.specific_column], betas.columns, "the columns of betas_file")
        volatility = betas.pop(table.specific_column) * table.specific_scale
        require_known(self._names, betas.index.append(betas.columns), "the rows of betas_file")
        history = None
        if market.has_history and betas.columns.isin(market.history.columns).all():
            history = market.ragged_moves(betas.columns)
        elif market.has_history:
            history = FactorModel(betas, volatility).core_from(self.ragged)
        options = {"specific_df": table.specific_df, "core_moves": history, "coupling": table.coupling or 0.0}
        return FactorModel(betas, volatility, **options)  # type: ignore[arg-type]

    def _loaded(self) -> FactorModel | None:
        name, core = self.table.load, self.table.core
        if name is None or (name == self.table.save and core is not None and not self._inputs.path(name).exists()):
            return None
        with under("load"):
            self._inputs.content(name)
            model = fs.load_model(self._inputs.path(name))
            if not isinstance(model, FactorModel):
                raise InputError(f"{name} holds a {type(model).__name__}, not a factor model.")
            count = core if isinstance(core, int) else self.table.components or 0
            if core is not None and [*self._core_names, *component_names(count)] != list(stored := model.betas.columns):
                raise InputError(f"{name} has the core {listing(stored, 3)}, which is not core = {core}.")
            if len(new := pd.Index(self._names).difference(model.factors.append(model.betas.columns))):
                raise InputError(f"{name} was fitted without {listing(new)}. Fit again without load.")
        return model

    def has_history_of_names(self) -> bool:
        return self._market.has_history and bool(pd.Index(self._names).isin(self._market.history.columns).all())

    def require_history_of_names(self) -> None:
        if not self.has_history_of_names():
            raise StressFileError("this needs the history of every name, and [data] lacks some.")

    def report(self, outcome: Outcome) -> None:
        """Save the model, and note what it is and how well it suits the portfolios."""
        model, names = self.model, self.model.summary().rename_axis("factor")
        if self.table.save is not None:
            fs.save_model(model, self._inputs.path(self.table.save))
        outcome.facts |= {"names": len(names), "core_factors": len(self.core), "coupling": model.coupling}
        if model.core_moves is not None:
            outcome.facts |= {"dates": len(self.core_moves), "median_r_squared": names["r_squared"].median()}
            outcome.facts["short_histories"] = int((names["prior_share"] > 0.0).sum())
            outcome.tables["core_moves"] = self.core_moves
        if self.table.fill and self.has_history_of_names():
            names["modelled_share"] = self.filled[1].mean()
            outcome.facts["modelled_share"] = names["modelled_share"].mean()
        outcome.tables |= {
            "names": names.sort_values("observations", kind="stable"),
            "betas": model.betas.rename_axis("factor"),
        }
        if self._held is not None and self.has_history_of_names():
            self._compare(self._held, outcome)

    def _compare(self, held: Holdings, outcome: Outcome) -> None:
        moves, weights = self.filled[0], self._probabilities
        weights = None if weights is None else weights.reindex(moves.index, fill_value=0.0)
        if (len(moves) if weights is None else views.effective_scenarios(weights)) < _COMPARED_DATES:
            return
        with warnings.catch_warnings(action="ignore", category=FastressWarning):
            table = compared(self.model, moves, self.core_moves, held.books, _COMPARED_CONFIDENCE, weights, self._seed)
        outcome.tables["model_against_history"], ratios = table, table["ratio"]
        if len(off := ratios[(ratios > _LARGEST_RATIO) | (ratios < 1.0 / _LARGEST_RATIO)]):
            warn(
                f"The factor model does not suit {listing(off.index, 3)}: its ES is {off.iloc[0]:.2f} times that of the"
                " names' own history, so their specific moves are not independent. Add core factors, or give a case"
                " factor_model = false.",
                DataWarning,
            )
