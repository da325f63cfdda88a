"""Finds the tilt by the cross-entropy method: each round fits the modes to its worst paths, and draws the next."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.limits import MAX_PATHS, require_memory
from fastress._kernels.numerics.lanes import LANES, round_up
from fastress._running.blas import serial_blas
from fastress._running.execution import as_inner_step, report_progress
from fastress.errors import InputError
from fastress.risk.blocks import Recipe, untile
from fastress.risk.drivers import Drivable
from fastress.risk.pricer import Pricer
from fastress.scenarios.focus.modes import Elite, exploring, first_guess, refitted
from fastress.scenarios.focus.source import Focused, innermost, with_innermost

_MOST_ROUNDS, _ELITE_SHARE = 8, 0.15
_FIRST_PATH = 2**20 * MAX_PATHS  # No run reaches the pilot's paths, so the tilt is independent of the run's.


class Finding(NamedTuple):
    source: Focused
    gain: float  # The variance of ES from plain paths over that from these, before strata add to it.


@dataclass(frozen=True, eq=False)
class Pilot:
    recipe: Recipe
    pricer: Pricer
    step: int
    tail: float

    def losses(self, recipe: Recipe, paths: range) -> Floats:
        losses = np.empty(len(paths))
        with as_inner_step():
            for part, block in self.pricer.losses(recipe, paths):
                losses[part] = block[:, self.step - 1, 0].ravel()[: part.stop - part.start]
        if not np.isfinite(losses).all():
            raise InputError("The P&L is not finite on some extreme paths. Simulate with max_move, and then focus.")
        return losses

    def harm(self) -> Floats:
        """The loss from a move of one in each factor: its slope, and on top of that any loss from a move either way."""
        core = innermost(self.recipe)
        paths = range(_FIRST_PATH, _FIRST_PATH + round_up(max(512, 4 * core.factors), LANES))
        moves = np.empty((len(paths), core.factors))
        for part, block in core.blocks(paths):
            untile(block[:, : self.step].sum(axis=1), moves[part])
        sizes, losses = np.abs(moves - moves.mean(axis=0)).mean(axis=0) + 1e-300, self.losses(self.recipe, paths)
        terms = np.hstack([moves / sizes, np.abs(moves / sizes)])
        terms -= terms.mean(axis=0)
        slopes, bends = np.linalg.solve(terms.T @ terms + np.eye(terms.shape[1]), terms.T @ losses).reshape(2, -1)
        return (slopes + np.copysign(np.maximum(bends, 0.0), slopes)) / sizes

    def levels(self, losses: Floats, ratios: Floats) -> tuple[float, float]:
        """The VaR, and the highest level up to it that enough of the paths pass."""
        order = np.argsort(-losses, kind="stable")
        beyond = min(int(np.searchsorted(np.cumsum(ratios[order]), self.tail * len(losses))), len(losses) - 1)
        return float(losses[order[beyond]]), float(losses[order[max(beyond, int(_ELITE_SHARE * len(losses)))]])

    def elite(self, source: Focused, paths: range, excess: Floats, ratios: Floats) -> Elite:
        """Weighted halfway between what suits the VaR, the ratio, and what suits the ES, the ratio times the excess."""
        channels = source.driven.channels
        chosen: Ints = np.flatnonzero(excess > 0.0)
        weights = ratios[chosen] * (1.0 / ratios[chosen].sum() + excess[chosen] / (ratios * excess).sum())
        weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))  # One path must not steer the fit.
        drivers = np.empty((len(chosen), len(source.tilt.steps)))
        untile(
            source.drivers(np.resize(chosen + paths.start, round_up(len(chosen), LANES)).reshape(-1, LANES)), drivers
        )
        by_step = np.array(drivers[:, channels.once :]).reshape(len(chosen), -1, channels.per_step)
        return Elite(drivers[:, : channels.once], by_step, weights / weights.sum())

    @serial_blas()
    def search(self, plain: Drivable, seed: int) -> Finding:
        core = innermost(self.recipe)
        driven = plain.driven(self.harm())
        channels, modes, arrivals = driven.channels, exploring(driven.channels, core.horizon), 0
        size = round_up(max(min(max(core.paths // 200, 2048), 8192), 16 * channels.per_step), LANES)
        require_memory(32 * size * channels.count(core.horizon), "The pilot of focus", "Use a shorter horizon.")
        source = Focused(core.source, driven, modes.as_tilt(0.5), seed)
        for number in range(1, _MOST_ROUNDS + 1):
            paths = range(_FIRST_PATH + number * MAX_PATHS, _FIRST_PATH + number * MAX_PATHS + size)
            losses, ratios = self.losses(with_innermost(self.recipe, source), paths), source.ratios(paths)
            var, level = self.levels(losses, ratios)
            elite = self.elite(source, paths, _excess(losses, level), ratios)
            modes = refitted(first_guess(elite, channels) if number <= 2 else modes, elite, channels)
            source, arrivals = replace(source, tilt=modes.as_tilt()), arrivals + (level == var)
            report_progress("Finding the tail", number, _MOST_ROUNDS)
            if arrivals >= 2 and number >= 3:
                break
        return Finding(source, _gain(_excess(losses, var), ratios))


def _excess(losses: Floats, level: float) -> Floats:
    """Where the worst loss is an atom, such as a digital option's, to reach it is all that counts."""
    return np.maximum(losses - level, 0.0) if losses.max() > level else 1.0 * (losses == level)


def _gain(excess: Floats, ratios: Floats) -> float:
    """As the last round showed it, on paths that its tilt was not fitted to."""
    mean = (ratios * excess).mean()
    plain, tilted = (ratios * excess**2).mean() - mean**2, ((ratios * excess) ** 2).mean() - mean**2
    return float(plain / tilted) if plain > 0.0 and tilted > 0.0 else 1.0
