"""Streams paths through a pricer and keeps what the tails need, here or on a cluster."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import label_text
from fastress._boundary.limits import require_memory
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.risk import tails as kernels
from fastress._kernels.risk.summary import FIELDS, Levels, summarise
from fastress._kernels.risk.tails import Tails
from fastress._running import cluster
from fastress._running.execution import current_settings
from fastress.errors import InputError
from fastress.risk.blocks import Recipe
from fastress.risk.pricer import Pricer
from fastress.risk.screen import offer_screened, offer_short_history

_TASK = "Pricing scenarios"
_PILOTS = (2**10, 2**14, 2**18)
_SCREENED_PORTFOLIOS, _SCREENED_TAIL = 100, 0.03  # With fewer portfolios or a wider tail, screening gains nothing.
_SHORT_PATHS, _SHORT_VALUES, _SHORT_TAIL = 8192, 2**22, 0.15  # The most for all paths to be ranked at once.
_WORKER_VALUES = 2**27  # Moves and losses in one task: under a second of work.


class Weights:
    """Probabilities as whole-number masses, in units of 2^-62 or, for equal weights, of one path.

    With a `batch`, they are the likelihood ratios of importance sampling, and each run of so many paths is an
    independent sample of the whole law.
    """

    def __init__(self, paths: int, probabilities: Floats | None, batch: int = 0) -> None:
        self.paths, self.batch = paths, batch
        self.equal = probabilities is None
        if probabilities is None:
            self.masses, self.total, self.squared = np.empty(0, np.int64), paths, 1.0 / paths
        else:
            self.masses = np.rint(probabilities * 2.0**62).astype(np.int64)
            self.total, self.squared = int(self.masses.sum()), float(np.square(probabilities).sum())

    def allowed(self, tail: Floats) -> Ints:
        """The most mass that a tail of this probability holds. The slack makes 1 - 0.9 count as a tenth."""
        return np.clip(np.floor((np.clip(tail, 0.0, 1.0) + 1e-14) * self.total).astype(np.int64), 0, self.total - 1)

    def levels(self, confidence: Floats) -> Levels:
        tail, heaviest = 1.0 - confidence, (1 if self.equal else int(self.masses.max())) / self.total
        # The band gives the slope of the quantile function.
        if self.batch:  # It then holds many more paths, but must stop well short of the largest loss.
            reach = np.minimum(2.0 * np.sqrt(tail * confidence * (0.25 / self.paths)), 0.5 * tail)
            widest = np.minimum(2.0 * np.sqrt(tail * confidence * heaviest), 0.5 * tail)
        else:
            reach, widest = 2.0 * np.sqrt(tail * confidence * self.squared), np.zeros(len(tail))
        lower, middle, upper = (self.allowed(probability) for probability in (tail + reach, tail, tail - reach))
        further = self.allowed(tail + widest) - middle
        return Levels(tail, lower, middle, upper, further, self.total, self.squared, heaviest, self.batch, self.paths)

    def of(self, paths: Ints) -> Floats:
        return np.full(len(paths), 1.0 / self.total) if self.equal else self.masses[paths] / self.total

    def most_paths_within(self, mass: int) -> int:
        if self.equal:
            return mass
        if self.batch:  # Most paths are light, so sorting them would spare no memory.
            return self.paths
        return int(np.searchsorted(np.cumsum(np.sort(self.masses[self.masses > 0])), mass, side="right"))


@dataclass(frozen=True, eq=False)
class _Job:
    recipe: Recipe
    pricer: Pricer
    separate_steps: bool
    masses: Ints
    keep: int
    capacity: int
    floor: Floats
    thin_tail: bool

    def empty_tails(self, paths: int) -> Tails:
        series = len(self.floor)
        shape = (series, min(self.capacity, paths + 1))
        counts = np.zeros((2, series), np.int64)
        return Tails(np.empty(shape), np.empty(shape, np.int64), counts[0], self.floor.copy(), counts[1])

    def stream(self, tails: Tails, paths: range, task: str | None) -> None:
        linear = self.pricer.linear if self.thin_tail and np.isfinite(tails.floor).all() else None
        if linear is not None and len(linear[1]) >= _SCREENED_PORTFOLIOS:
            offer_screened(self.recipe, *linear, tails, paths, self.keep, self.masses, task)
            return
        for part, losses in self.pricer.losses(self.recipe, paths, task, self.separate_steps):
            block, done = losses.reshape(len(losses), -1, LANES), paths[part]
            arguments = (tails, block, done.start, done.stop, self.keep, self.masses)
            kernels.offer.launch(len(self.floor), *arguments, cost=0.5 * len(done))


def _tails_of_range(job: _Job, paths: range) -> Tails:
    tails = job.empty_tails(len(paths))
    job.stream(tails, paths, None)
    used = tails.kept.max()
    losses, ids = tails.losses[:, :used].copy(), tails.paths[:, :used].copy()
    unused = np.arange(used) >= tails.kept[:, None]  # Stale memory must not leave the worker.
    losses[unused], ids[unused] = 0.0, 0
    return tails._replace(losses=losses, paths=ids)


def _agrees(job: _Job, tails: Tails) -> bool:
    """Whether some of the losses that a worker kept come out here too."""
    series, count = int(tails.kept.argmax()), min(LANES, int(tails.kept.max()))
    for _, losses in job.pricer.losses(job.recipe, tails.paths[series, :count], None, job.separate_steps):
        ours, theirs = losses.reshape(-1, LANES)[series, :count], tails.losses[series, :count]
        return bool(np.allclose(ours, theirs, rtol=1e-6, atol=1e-6 * np.abs(ours).max()))
    return True


def _collect(job: _Job, weights: Weights, guessing: bool) -> Tails:
    """When `guessing`, floors are set from the first paths, so that few later losses need keeping."""
    paths, series = job.recipe.paths, len(job.floor)
    tails, pilot, unit = job.empty_tails(paths), 0, weights.squared * weights.total
    for seen in (size for size in _PILOTS if guessing and 6 * size <= paths):
        job.stream(tails, range(pilot, seen), None)
        pilot, expected = seen, job.keep / unit * seen / paths
        guess = min(job.keep, int(unit * (expected + 5.0 * math.sqrt(expected) + 12.0)))
        kernels.trim.launch(series, tails, guess, job.masses, cost=5.0 * tails.kept.max())
    if current_settings().client is None:
        job.stream(tails, range(pilot, paths), _TASK)
        return tails
    values_per_path = series + job.recipe.horizon * job.recipe.factors
    size = max(LANES, min(_WORKER_VALUES // values_per_path, -(-paths // (4 * cluster.worker_slots()))))
    ranges = [range(first, min(first + size, paths)) for first in range(pilot, paths, size)]
    for later in cluster.spread(
        _tails_of_range, replace(job, floor=tails.floor.copy()), ranges, _TASK, partial(_agrees, job)
    ):
        kernels.absorb.launch(series, tails, later, job.keep, job.masses, cost=5.0 * later.kept.max())
    return tails


def _ranked_at_once(job: _Job, weights: Weights) -> Tails | None:
    """The tails of many linear portfolios over a short history, or None for any other job."""
    recipe, linear = job.recipe, job.pricer.linear
    if linear is None or len(linear[1]) < _SCREENED_PORTFOLIOS or job.separate_steps:
        return None
    values = recipe.paths * recipe.horizon * len(linear[0].columns)
    if recipe.paths > _SHORT_PATHS or values > _SHORT_VALUES or job.keep >= _SHORT_TAIL * weights.total:
        return None
    tails = job.empty_tails(min(recipe.paths, 5 * weights.most_paths_within(job.keep) // 4 + 8))
    return tails if offer_short_history(recipe, *linear, tails, job.keep, job.masses) else None


def measure(
    recipe: Recipe, pricer: Pricer, weights: Weights, confidence: Floats, keep: int = 0, separate_steps: bool = False
) -> tuple[Floats, Tails]:
    """VaR, ES and their standard errors as (portfolio, step, confidence, field), and the tails that gave them.

    The tails have a series for each step and row of the pricer, and reach down past at least `keep` mass.
    """
    levels = weights.levels(confidence)
    keep = max(keep, int(np.maximum(levels.allowed_lower, levels.allowed + levels.widest).max()))
    series = recipe.horizon * len(pricer.rows)
    capacity = min(2 * weights.most_paths_within(keep) + LANES, recipe.paths + 1)
    require_memory(
        16 * series * capacity,
        f"The tails of {len(pricer.rows):,} portfolios x {recipe.horizon:,} steps x {recipe.paths:,} paths",
        "Ask for a higher confidence, or for fewer portfolios, steps or paths at a time.",
    )
    thin_tail = keep < _SCREENED_TAIL * weights.total and not separate_steps
    job = _Job(recipe, pricer, separate_steps, weights.masses, keep, capacity, np.full(series, -np.inf), thin_tail)
    summary, held = np.empty((series, len(confidence), FIELDS)), np.empty(series, np.int64)
    for guessing in (weights.equal or weights.batch > 0, False):  # A guess fails if the first paths are not typical.
        tails = _ranked_at_once(job, weights) or _collect(job, weights, guessing)
        cost = 10.0 * len(confidence) * tails.kept.max()
        summarise.launch(series, tails, levels, weights.masses, summary, held, cost=cost)
        _require_finite(np.isnan(tails.floor) | ~np.isfinite(summary[..., :2]).all(axis=(1, 2)), pricer)
        if (held > keep).all():
            break
    return summary.reshape(recipe.horizon, -1, *summary.shape[1:]).swapaxes(0, 1)[pricer.rows], tails


def _require_finite(broken: np.ndarray, pricer: Pricer) -> None:
    if broken.any():
        step, book = np.argwhere(broken.reshape(-1, len(pricer.rows))[:, pricer.rows])[0]
        name = "the portfolio" if pricer.single else f"portfolio {label_text(pricer.names[book])}"
        raise InputError(
            f"The P&L of {name} is not finite at step {step + 1} of some scenario. Log returns in percent need"
            " percent=True. Heavy tails can also overflow an exact revaluation: simulate with max_move."
        )
