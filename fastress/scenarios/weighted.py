"""Weighted scenarios: what every method ends in, and what turns a portfolio into risk."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Confidence,
    Table,
    Vector,
    as_confidence,
    as_confidences,
    as_moves,
    as_names,
    as_probabilities,
    listing,
    locate,
    require_finite,
    require_time_order,
    resolve_seed,
    whole_number,
)
from fastress._boundary.limits import require_memory, simulation_size
from fastress._kernels.risk.tilting import BATCH
from fastress._running.execution import as_inner_step
from fastress.errors import InputError
from fastress.moves.levels import Kind
from fastress.moves.periods import window_weights
from fastress.moves.sample import sample_of
from fastress.portfolio.book import Portfolio, Portfolios, as_portfolio
from fastress.risk import breakdown as trees
from fastress.risk import explain
from fastress.risk.blocks import Recipe, Source, Stored
from fastress.risk.explain import Groups
from fastress.risk.pricer import Pricer
from fastress.risk.profile import RiskProfile, as_profile
from fastress.risk.tails import Weights, measure
from fastress.scenarios.focus.recipe import can_be_tilted, focused
from fastress.scenarios.history import StoredPaths, array_paths, episode_paths
from fastress.scenarios.judging import Judge
from fastress.scenarios.marks import Paths, check_marks, pooled_marks, weight_marks
from fastress.scenarios.origin import STATED, Origin
from fastress.scenarios.stated_path import path_moves
from fastress.scenarios.totals import as_quoted, since_today, summing


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Paths of factor moves, each with a probability. Made by a model's `simulate` or by a `from_` method.

    Simulated scenarios are a recipe: path i depends only on the model, the seed and i, and is made when needed.

    Attributes
    ----------
    factors
        The factors' names.
    index
        A label for each path: dates for history, otherwise 0, 1, 2...
    seed
        The seed of a simulation, drawn afresh if none was given. None for stored scenarios.

    Examples
    --------
    >>> scenarios = fs.Elliptical({"a": 0.0}, [[1.0]]).simulate(1000, horizon=5, seed=1)
    >>> len(scenarios), scenarios.horizon, scenarios.seed
    (1000, 5, 1)
    """

    factors: pd.Index
    index: pd.Index
    seed: int | None
    _recipe: Recipe
    _probabilities: Floats | None = None
    _origin: Origin = STATED
    _ratios: Floats | None = None  # Of focused paths: the probabilities that give them the model's law.

    @staticmethod
    def from_history(moves: Table, *, probabilities: Vector | None = None, horizon: int = 1) -> "Scenarios":
        """Each row of `moves` as a scenario, with equal or the given probabilities.

        Parameters
        ----------
        moves
            A row per step, oldest first, and a column per factor, in any unit.
        probabilities
            A weight for each row, such as a view's. They are scaled to sum to one.
        horizon
            Each run of this many rows is a path, labelled by its last row and weighted by the sum of its rows'
            probabilities. Paths of several steps overlap, so their standard errors are too small.

        Examples
        --------
        >>> fs.Scenarios.from_history(pd.DataFrame({"a": [1.0, -2.0, 4.0]}), horizon=2).cumulative()["a"].to_dict()
        {1: -1.0, 2: 2.0}
        """
        values, rows, factors = as_moves(moves)
        horizon = simulation_size(1, horizon)[1]
        if horizon > len(rows):
            raise InputError(f"A horizon of {horizon:,} steps needs that many rows; the moves have {len(rows):,}.")
        if horizon > 1:
            require_time_order(rows)
        ends = np.arange(horizon - 1, len(rows))
        weights = (
            None if probabilities is None else window_weights(as_probabilities(probabilities, rows), ends, horizon)
        )
        recipe = Recipe(Stored(values[:, None, :]), len(ends), horizon, len(factors))
        return Scenarios(factors, rows[horizon - 1 :], None, recipe, weights, Origin(sample_of(moves, values, factors)))

    @staticmethod
    def from_array(
        moves: np.ndarray, factors: Sequence[Hashable] | None = None, *, probabilities: Vector | None = None
    ) -> "Scenarios":
        """Your own paths.

        Parameters
        ----------
        moves
            (path, step, factor) with each step's own move, or (path, factor) for one step.
        factors
            Their names, by default 0, 1, 2... A DataFrame names its own.
        probabilities
            A weight for each path, by default equal. They are scaled to sum to one.

        Examples
        --------
        >>> fs.Scenarios.from_array(np.zeros((100, 5, 2)), ["a", "b"])
        Scenarios(100 x 5 steps of 'a', 'b'; equal weights)
        """
        return _stored(array_paths(moves, factors)).reweight(probabilities)

    @staticmethod
    def from_episode(moves: pd.DataFrame, start: Any = None, end: Any = None) -> "Scenarios":
        """Replay history: one path with the moves from `start` to `end`, both included.

        Parameters
        ----------
        moves
            A row per date, oldest first, and a column per factor. Those outside the episode may be missing.
        start, end
            By default the first and the last row. "2008-10" takes in the whole month.

        Examples
        --------
        >>> moves = pd.DataFrame({"a": [1.0, -2.0, -3.0, 4.0]}, pd.date_range("2020-03-01", periods=4))
        >>> fs.Scenarios.from_episode(moves, "2020-03-02", "2020-03-03").to_numpy().tolist()
        [[[-2.0], [-3.0]]]
        """
        return _stored(episode_paths(moves, start, end))

    @staticmethod
    def from_path(
        path: pd.DataFrame,
        units: Mapping[Any, str],
        *,
        kind: Kind,
        today: Vector | None = None,
        percent: bool = False,
        steps_per_year: float | None = None,
    ) -> "Scenarios":
        """One stated path, such as a supervisor's scenario, with a row per step.

        Parameters
        ----------
        path
            A row per step, in order of time, and a column per variable.
        units
            How each column to be used is stated: "level", "annual_growth" (percent at an annual rate) or "move"
            (already the step's move).
        kind, percent
            The moves to make of them, as in `to_moves`.
        today
            The levels before the first step, by column.
        steps_per_year
            Needed for annual growth: 4 for quarters.

        Examples
        --------
        >>> path = pd.DataFrame({"jobless": [5.0, 7.5]})
        >>> stated = fs.Scenarios.from_path(path, {"jobless": "level"}, kind="difference", today={"jobless": 4.0})
        >>> stated.to_numpy().tolist()
        [[[1.0], [2.5]]]
        """
        moves = path_moves(path, units, kind, today, percent, steps_per_year)
        return Scenarios.from_array(moves.to_numpy()[None], moves.columns)

    def __len__(self) -> int:
        return self._recipe.paths

    @property
    def horizon(self) -> int:
        """The steps in each path."""
        return self._recipe.horizon

    @property
    def probabilities(self) -> pd.Series:
        """Of each path, by `index`. They sum to one."""
        require_memory(8 * len(self), f"The probabilities of {len(self):,} paths", "They are all equal.")
        weights = 1.0 / len(self) if self._probabilities is None else self._probabilities.copy()
        probabilities = pd.Series(weights, index=self.index, name="probability")
        probabilities.attrs.update(weight_marks(self._paths()) if is_focused(self) else {})
        return probabilities

    def reweight(self, probabilities: Vector | None) -> Self:
        """The same paths under other probabilities, such as those of a view.

        Parameters
        ----------
        probabilities
            A weight for each path. They are scaled to sum to one. None restores the model's own.

        Examples
        --------
        >>> Scenarios.from_array(np.eye(2)).reweight([3, 1]).probabilities.tolist()
        [0.75, 0.25]
        """
        if probabilities is None:
            return replace(self, _probabilities=self._ratios)
        check_marks(probabilities.attrs if isinstance(probabilities, pd.Series) else {}, self._paths())
        return replace(self, _probabilities=as_probabilities(probabilities, self.index))

    def focus(self, portfolio: Portfolio, confidence: float = 0.99, *, step: int | None = None) -> Self:
        """As many paths of the same law, most of them in this portfolio's tail, with weights that make up for it.

        This is importance sampling, so VaR and ES need far fewer paths for the same error. A tenth of the paths stay
        plain, so other portfolios and levels are right too, if less precise. Where nothing is gained, it warns and
        keeps the plain paths.

        Parameters
        ----------
        portfolio, confidence
            The tail to aim at.
        step
            The step of that tail, by default the last.

        Examples
        --------
        >>> book, plain = fs.Portfolio([1.0]), fs.Elliptical(0.0, [[1.0]]).simulate(50_000, seed=7)
        >>> round(plain.focus(book, 0.999).risk(book, 0.999).es.iloc[0, 0].item(), 2)  # The exact figure is 3.367.
        3.37
        """
        if self._probabilities is not self._ratios and self.seed is not None and can_be_tilted(self._recipe):
            raise InputError(
                "These paths have been reweighted, and focus makes new ones. Focus first, then pool views."
            )
        pricer = Pricer(as_portfolio(portfolio), self.factors)
        recipe, ratios = focused(self._recipe, self.seed, pricer, as_confidence(confidence), self._step(step))
        if ratios is None and not is_focused(self):
            return self
        return replace(self, _recipe=recipe, _probabilities=ratios, _ratios=ratios)

    def risk(
        self,
        portfolios: Portfolios,
        confidence: Confidence = (0.95, 0.99),
        *,
        kind: Kind | None = None,
        percent: bool = False,
        scale: float | None = None,
    ) -> RiskProfile:
        """VaR and ES at every step, in one pass over the paths and in memory for the tails alone.

        Parameters
        ----------
        portfolios
            A `Portfolio`, a mapping or list of them, or a DataFrame with a row of exposures each.
        confidence
            One level or several.
        kind, percent, scale
            For a DataFrame of exposures, as in `Portfolio`.

        Examples
        --------
        >>> scenarios = fs.Elliptical({"a": 0.0}, [[1.0]]).simulate(100_000, horizon=2, seed=1)
        >>> scenarios.risk(fs.Portfolio({"a": 1.0}), 0.99).var[0.99].round(1).to_dict()
        {1: 2.3, 2: 3.3}
        """
        levels, weights = as_confidences(confidence), self._weights()
        pricer = Pricer(as_pandas(portfolios), self.factors, kind, percent, scale)
        summary, tails = measure(self._recipe, pricer, weights, levels)
        verdict = self._judge(weights).of_risk(pricer, summary, levels, tails)
        return as_profile(summary, levels, verdict.names, self.seed, verdict.doubts)

    def pnl(self, portfolio: Portfolio, *, step: int | None = None) -> pd.DataFrame | pd.Series:
        """The P&L since today of each path, negative for a loss.

        Parameters
        ----------
        portfolio
            Any `Portfolio` on these factors.
        step
            Counted from 1, for a Series by path. By default all steps, as (path, step).

        Examples
        --------
        >>> scenarios = fs.Scenarios.from_array(np.array([[[1.0], [-3.0]]]), ["a"])
        >>> scenarios.pnl(fs.Portfolio({"a": 10.0})).to_numpy().tolist()
        [[10.0, -20.0]]
        """
        pricer = Pricer(as_portfolio(portfolio), self.factors)
        steps = range(1, self.horizon + 1) if step is None else [self._step(step)]
        require_memory(8 * len(self) * len(steps), f"The P&L of {len(self):,} paths", ".risk streams it instead.")
        pnl = np.empty((len(steps), len(self)))
        for part, losses in pricer.losses(self._recipe, range(len(self)), "Pricing scenarios"):
            for row, chosen in zip(pnl, steps, strict=True):
                row[part] = 0.0 - losses[:, chosen - 1, 0].ravel()[: part.stop - part.start]
        require_finite(pnl.T, "The P&L figures", self.index)
        if self.seed is None:  # The most extreme of many simulated paths is no figure that anyone reads.
            extreme, path = np.unravel_index(np.abs(pnl).argmax(), pnl.shape)
            self._judge(self._weights()).of_paths(portfolio, steps[extreme], np.array([path]))
        table = pd.DataFrame(pnl.T, index=self.index, columns=pd.Index(steps, name="step"), copy=False)
        return table if step is None else table.iloc[:, 0].rename("pnl")

    def contributions(
        self, portfolio: Portfolio, confidence: float = 0.99, *, step: int | None = None, groups: Groups | None = None
    ) -> pd.DataFrame:
        """Euler contributions, a row per factor. The columns "var" and "es" sum to the VaR and the ES.

        Parameters
        ----------
        portfolio
            Any `Portfolio` on these factors. Contributions are in the units of its P&L, and positive for a loss.
        confidence
            Of the VaR and the ES, such as 0.99.
        step
            Counted from 1. By default the last.
        groups
            {group: [factors]} or {factor: group}, for a row per group.

        Examples
        --------
        >>> scenarios = fs.Scenarios.from_array(np.linspace(-0.1, 0.1, 201)[:, None] * [1, 1], ["a", "b"])
        >>> scenarios.contributions(fs.Portfolio({"a": 100.0, "b": -60.0}), 0.95)["es"].round(1).to_dict()
        {'a': 9.5, 'b': -5.7}
        """
        step = self._step(step)
        table = explain.contributions(
            self._recipe, self.factors, portfolio, self._tail(portfolio, confidence, step), step
        )
        return table if groups is None else explain.by_group(table, groups)

    def breakdown(
        self,
        portfolio: Portfolio,
        by: Hashable | Sequence[Hashable] | None = None,
        confidence: float = 0.99,
        *,
        step: int | None = None,
    ) -> pd.DataFrame:
        """Risk for each node of a tree of a book of positions, in one pass.

        Each node has a row with its own "var" and "es" and their standard errors; "var_contribution" and
        "es_contribution", which sum to its parent's; "var_change" and "es_change", by which the book's figures would
        change without it; its "value" today; and its "depth". The label "(all)" marks a total.

        Parameters
        ----------
        portfolio
            From `Portfolio.from_positions`.
        by
            Columns of the positions from the top down, by default all reporting levels. "position" stands for the rows
            themselves.
        confidence
            Of the VaR and the ES, such as 0.99.
        step
            Counted from 1. By default the last.

        Examples
        --------
        >>> held = pd.DataFrame({"factor": ["a", "b"], "value": [100, -60], "Desk": ["Cash", "Hedge"]})
        >>> scenarios = Scenarios.from_array(np.linspace(-0.1, 0.1, 201)[:, None] * [1, 1], ["a", "b"])
        >>> table = scenarios.breakdown(fs.Portfolio.from_positions(held, kind="simple"), "Desk", 0.95)
        >>> table["var_contribution"].round(1).to_dict()
        {'(all)': 3.6, 'Cash': 9.0, 'Hedge': -5.4}
        """
        level, step, weights = as_confidence(confidence), self._step(step), self._weights()
        table, tail = trees.breakdown(self._recipe, self.factors, portfolio, by, weights, level, step)
        self._judge(weights).of_tail(portfolio, tail, level, step)
        return table

    def pnl_by_level(
        self, portfolio: Portfolio, by: Hashable | Sequence[Hashable] | None = None, *, step: int | None = None
    ) -> pd.DataFrame:
        """The P&L at `step` of each node of the tree of `breakdown`, with a column per path. A replay has one.

        Parameters
        ----------
        portfolio, by, step
            As in `breakdown`.

        Examples
        --------
        >>> held = pd.DataFrame({"factor": ["a", "b"], "value": [100, 50], "Desk": ["Cash", "Hedge"]})
        >>> scenarios = fs.Scenarios.from_array(np.array([[-0.1, 0.1]]), ["a", "b"])
        >>> scenarios.pnl_by_level(fs.Portfolio.from_positions(held, kind="simple"), "Desk")[0].round().to_dict()
        {'(all)': -5.0, 'Cash': -10.0, 'Hedge': 5.0}
        """
        table = trees.pnl_by_level(self._recipe, self.factors, portfolio, by, self.index, step := self._step(step))
        if self.seed is None:
            self._judge(self._weights()).of_paths(portfolio, step, table.iloc[0].to_numpy().argmin(keepdims=True))
        return table

    def worst(self, portfolio: Portfolio, count: int = 10, *, step: int | None = None) -> pd.DataFrame:
        """The paths that lose most at `step`: "loss", "probability", and the move of each factor since today.

        Parameters
        ----------
        portfolio
            Any `Portfolio` on these factors. Moves that it takes as simple returns are compounded, all others summed.
        count
            How many paths. Each has a row, the worst first.
        step
            Counted from 1. By default the last.

        Examples
        --------
        >>> scenarios = fs.Scenarios.from_history(pd.DataFrame({"a": [1.0, -2.0, -3.0, 4.0]}))
        >>> scenarios.worst(fs.Portfolio({"a": 10.0}), 2)["loss"].to_dict()
        {2: 30.0, 1: 20.0}
        """
        pricer, weights, step = Pricer(as_portfolio(portfolio), self.factors), self._weights(), self._step(step)
        paths, losses = explain.losses_from(self._recipe, pricer, weights, step, -np.inf, whole_number(count, "count"))
        return self._listed(portfolio, paths, losses, step)

    def cumulative(self, factors: Sequence[Hashable] | None = None, *, step: int | None = None) -> pd.DataFrame:
        """The sum of each path's moves, as (path, factor). Simple returns too are summed, not compounded.

        Parameters
        ----------
        factors
            Which ones, by default all.
        step
            The last step in the sum, counted from 1. By default the horizon.

        Examples
        --------
        >>> fs.Scenarios.from_array(np.ones((2, 5, 1)), ["a"]).cumulative(step=3)["a"].tolist()
        [3.0, 3.0]
        """
        names = self.factors if factors is None else as_names(factors)
        columns = locate(names, self.factors, "factors", "the scenarios")
        sums = since_today(self._recipe, summing(columns), self._step(step), range(len(self)))
        return pd.DataFrame(sums, index=self.index, columns=self.factors[columns], copy=False)

    def to_numpy(self) -> Floats:
        """All paths as (path, step, factor), each step's own move.

        Examples
        --------
        >>> fs.Elliptical({"a": 0.0, "b": 0.0}, np.eye(2)).simulate(100, horizon=5, seed=1).to_numpy().shape
        (100, 5, 2)
        """
        require_memory(
            8 * len(self) * self.horizon * len(self.factors),
            f"A cube of {len(self):,} paths x {self.horizon:,} steps x {len(self.factors):,} factors",
            ".risk and .contributions stream the paths in blocks instead.",
        )
        return self._recipe.collect(range(len(self)), "Making scenarios")

    def __repr__(self) -> str:
        weights = "equal weights" if self._probabilities is None else f"{1 / self._weights().squared:,.1f} effective"
        seed = "" if self.seed is None else f", seed {self.seed}"
        return (
            f"{type(self).__name__}({len(self):,} x {self.horizon} steps of {listing(self.factors)}; {weights}{seed})"
        )

    def _step(self, step: int | None) -> int:
        if step is not None and whole_number(step, "step") > self.horizon:
            raise InputError(f"step {step} is past the horizon of {self.horizon}.")
        return self.horizon if step is None else int(step)

    def _paths(self) -> Paths:
        return Paths(self._recipe, self.factors, self.seed, self._ratios)

    def _weights(self) -> Weights:
        has_own_weights = is_focused(self) and self._probabilities is self._ratios
        return Weights(len(self), self._probabilities, BATCH if has_own_weights else 0)

    def _judge(self, weights: Weights) -> Judge:
        return Judge(self._recipe, self.factors, self._origin, weights, self.seed is not None)

    def _tail(self, portfolio: Portfolio, confidence: float, step: int) -> explain.Tail:
        level, weights = as_confidence(confidence), self._weights()
        tail = explain.find_tail(self._recipe, Pricer(as_portfolio(portfolio), self.factors), weights, level, step)
        self._judge(weights).of_tail(portfolio, tail, level, step)
        return tail

    def _listed(self, portfolio: Portfolio, paths: Ints, losses: Floats, step: int) -> pd.DataFrame:
        moves = since_today(self._recipe, as_quoted(portfolio, self.factors), step, paths)
        columns = pd.Index(["loss", "probability", *self.factors], tupleize_cols=False)
        return pd.DataFrame(np.column_stack([losses, self._weights().of(paths), moves]), self.index[paths], columns)


def _stored(paths: StoredPaths) -> Scenarios:
    recipe = Recipe(Stored(paths.cube), *simulation_size(*paths.cube.shape[:2]), len(paths.factors))
    return Scenarios(paths.factors, paths.index, None, recipe, None, Origin(paths.sample))


# What other modules of fastress may ask of Scenarios. None of it is public.

Simulation = TypeVar("Simulation", bound=Scenarios)


def simulated(
    source: Source, factors: pd.Index, paths: int, horizon: int, seed: int, origin: Origin = STATED
) -> Scenarios:
    return simulated_as(Scenarios, source, factors, paths, horizon, seed, origin)


def simulated_as(
    kind: type[Simulation],
    source: Source,
    factors: pd.Index,
    paths: int,
    horizon: int,
    seed: int,
    origin: Origin = STATED,
) -> Simulation:
    recipe = Recipe(source, paths, horizon, len(factors))
    return kind(factors, pd.RangeIndex(paths, name="path"), seed, recipe, None, origin)


def derived(scenarios: Scenarios, source: Source, factors: pd.Index, seed: int | None, origin: Origin) -> Scenarios:
    """The same paths, labels and probabilities, with moves that `source` makes of those of `scenarios`."""
    recipe = Recipe(source, len(scenarios), scenarios.horizon, len(factors))
    return Scenarios(factors, scenarios.index, seed, recipe, scenarios._probabilities, origin, scenarios._ratios)


def first_paths(scenarios: Scenarios, count: int) -> Scenarios:
    """At most `count` paths of an equally weighted simulation, which are a fair sample of it. Others stay whole."""
    if len(scenarios) <= count or scenarios.seed is None or scenarios._probabilities is not None:
        return scenarios
    return replace(scenarios, index=scenarios.index[:count], _recipe=replace(scenarios._recipe, paths=count))


def recipe_of(scenarios: Scenarios) -> Recipe:
    return scenarios._recipe


def is_focused(scenarios: Scenarios) -> bool:
    return scenarios._ratios is not None


def path_marks(scenarios: Scenarios) -> dict[str, Any]:
    """For the `attrs` of probabilities that suit only these paths, so that `reweight` can refuse them for others."""
    return pooled_marks(scenarios._paths())


def origin_of(scenarios: Scenarios) -> Origin:
    return scenarios._origin


def unequal_probabilities(scenarios: Scenarios) -> Floats | None:
    return scenarios._probabilities


def step_of(scenarios: Scenarios, step: int | None) -> int:
    """A checked step, by default the last."""
    return scenarios._step(step)


def tail_of(scenarios: Scenarios, portfolio: Portfolio, confidence: float, step: int) -> explain.Tail:
    """One pass over the paths, from which contributions and the worst paths follow. Its figures are judged."""
    return scenarios._tail(portfolio, confidence, step)


def worst_in(
    scenarios: Scenarios, portfolio: Portfolio, tail: explain.Tail, step: int, count: int = 10
) -> pd.DataFrame:
    """`Scenarios.worst`, without another pass if the tail holds enough paths."""
    if len(tail.paths) < count:
        return scenarios.worst(portfolio, count, step=step)
    order = np.argsort(-tail.losses, kind="stable")[:count]
    return scenarios._listed(portfolio, tail.paths[order], tail.losses[order], step)


def last_step_risk(scenarios: Scenarios, portfolio: Portfolio, confidence: float) -> tuple[float, float]:
    """VaR and ES without labels, warnings or progress, for a search that asks many times."""
    with as_inner_step():
        pricer = Pricer(portfolio, scenarios.factors)
        summary = measure(scenarios._recipe, pricer, scenarios._weights(), np.array([confidence]))[0]
    return float(summary[0, -1, 0, 0]), float(summary[0, -1, 0, 1])


def simulation_settings(paths: int, horizon: int, seed: int | None) -> tuple[int, int, int]:
    return *simulation_size(paths, horizon), resolve_seed(seed)
