"""Cases that shock a few factors and infer the rest."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress.batch.cases.base import Case, RiskCase, Sampled, Work, note_stress
from fastress.batch.cases.laws import Estimated, Shocked
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Count, Date, Names, OneOrMore, Positive, Share, StressFileError, require_known, under
from fastress.batch.workspace import Workspace
from fastress.moves.periods import rows_between

_GRID = np.linspace(-1.5, 1.5, 61)  # Of the profile, in multiples of the shock.


def _moves_with_core(case: Shocked, workspace: Workspace) -> pd.DataFrame:
    with under("shock"):
        return workspace.moves(case.shock)


def _prepare_betas(keys: Estimated, workspace: Workspace, moves: pd.DataFrame, core: list[str]) -> Callable[..., Any]:
    weigh, options = keys.prepare_weights(workspace, moves), keys.stated("lookback", "shrinkage")
    return lambda outcome: fs.fit_transitive(moves, core, probabilities=weigh(outcome), **options)


class Lookback(Estimated):
    name: str
    weight: Share | None = None


class Transitive(Case, Shocked, Estimated):
    lookbacks: list[Lookback] = Field(default=[])
    rolling_window: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        weights = [one.weight for one in self.lookbacks if one.weight is not None]
        if len({one.name for one in self.lookbacks}) < len(self.lookbacks):
            raise ValueError("each of the lookbacks needs its own name")
        if weights and (len(weights) < len(self.lookbacks) or abs(sum(weights) - 1.0) > 1e-8):
            raise ValueError("to blend the lookbacks, give each a weight, and make these sum to 1")
        self.refuse(Estimated.model_fields if weights else (), "does not apply to a blend; give it to the lookbacks")
        return self

    def prepare(self, workspace: Workspace) -> Work:
        moves, core, others = _moves_with_core(self, workspace), list(self.shock), {}
        own = _prepare_betas(self, workspace, moves, core)
        for lookback in self.lookbacks:
            with under(f"lookback {lookback.name!r}"):
                others[lookback.name] = _prepare_betas(lookback, workspace, moves, core)

        def work(outcome: Outcome) -> None:
            fits = {name: make(Outcome("", "")) for name, make in others.items()}
            weights = {one.name: one.weight for one in self.lookbacks if one.weight is not None}
            fit = fs.blend_transitive(fits, weights) if weights else own(outcome)
            note_stress(workspace, fit.stress(self.shock, units=self.units).moves, outcome)
            outcome.tables["betas"] = fit.betas.rename_axis("factor")
            if fits:
                table = outcome.tables["lookbacks"] = fs.compare_transitive(fits, self.shock, units=self.units)
                if workspace.held is not None:
                    table.insert(0, "loss", 0.0 - workspace.held.main.pnl(table), allow_duplicates=True)
            if self.rolling_window is not None:
                outcome.tables["rolling_betas"] = fs.rolling_betas(moves, core, window=self.rolling_window)

        return work


class Mixture(RiskCase, Sampled, Shocked):
    regimes: Annotated[list[Count], OneOrMore, Field(min_length=1)] = Field(default=[2])
    gate: Names | None = None
    regressors: list[list[str]] | None = None
    shared: bool = False
    starts: Count | None = None
    variance_floor: Positive | None = None
    regime: Annotated[int, Field(ge=0)] | Literal["current"] | None = None
    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse(["horizon"], "does not apply, since a shock is one step")
        return self

    def steps(self, workspace: Workspace) -> int:
        return 1

    def prepare(self, workspace: Workspace) -> Work:
        moves, core = _moves_with_core(self, workspace), list(self.shock)
        moves = moves.loc[rows_between(moves.index, self.start, self.end)]
        with under("gate, regressors"):
            require_known(
                [name for names in (self.gate or [], *(self.regressors or ())) for name in names], core, "shock"
            )
        if len(core) == moves.shape[1]:
            raise StressFileError("shock: it names every factor, so none is left to infer.")
        self.check_risk(workspace, moves.columns)

        def work(outcome: Outcome) -> None:
            sampling, book = self.sampling(workspace), workspace.holdings.main
            options = self.stated("regimes", "regressors", "shared", "starts", "variance_floor")
            fit = fs.fit_mixture(moves.drop(columns=core), moves[core], self.gate, seed=sampling["seed"], **options)
            stress = fit.stress(self.shock, regime=self.regime, units=self.units)
            note_stress(workspace, stress.moves, outcome)
            self.measure(workspace, stress.simulate(**sampling), outcome)
            held = stress.moves[core]
            grid = _GRID * (abs(held.iloc[0]) or 3.0 * moves[core[0]].std())
            outcome.facts |= {"regimes": fit.regimes, "loglikelihood": fit.loglikelihood, "bic": fit.bic}
            results = stress.by_regime.stack(future_stack=True).rename_axis(["factor", "regime"])
            chances = np.broadcast_to(stress.probabilities, stress.by_regime.shape).ravel()
            outcome.tables |= {
                "regimes": pd.DataFrame({"probability": chances, "move": results, "sigma": fit.sigma}),
                "coefficients": _with_errors(fit.coefficients, fit.std_errors, fit.p_values),
                "gate": _with_errors(fit.gate, fit.gate_std_errors, fit.gate_p_values),
                "bic": fit.bic_by_regimes.to_frame(),
                "profile": fit.profile(core[0], grid.tolist(), others=held, portfolio=book),
                "posteriors": fit.posteriors,
            }

        return work


def _with_errors(estimates: pd.DataFrame, errors: pd.DataFrame, p_values: pd.DataFrame) -> pd.DataFrame:
    parts = {"estimate": estimates, "std_error": errors, "p_value": p_values}
    return pd.DataFrame(
        {name: part.rename_axis(columns="term").stack(future_stack=True) for name, part in parts.items()}
    )
