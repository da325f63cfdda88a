"""Minimising from many starts at once, so that each call of a pricer serves them all.

SciPy's optimisers take one start at a time, and their line searches fail at the kinks of payoffs. This is L-BFGS with
the weak Wolfe search of Lewis and Overton, which does not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress.distributions.reverse.chart import dots, lengths
from fastress.distributions.reverse.rays import fixed_normals

_ITERATIONS, _MEMORY, _TRIALS = 400, 12, 24
_SETTLED = 1e-11
_SAME, _LONG_STEP = 0.01, 0.5  # Positions are of about unit length.


class Probes(NamedTuple):
    """Each array has a row for each start."""

    position: Floats
    value: Floats  # Infinite where the position is not allowed.
    gradient: Floats
    stiffness: Floats  # A guess at the curvature.
    radius: Floats  # The problem's own, handed back to it as a hint for positions nearby.

    def rows(self, rows: Ints | Bools) -> "Probes":
        return Probes(*(part[rows] for part in self))

    def put(self, rows: Ints, other: "Probes") -> None:
        for part, new in zip(self, other, strict=True):
            part[rows] = new


# problem(positions, radius hints, bars). A gradient is needed only where the value is under its bar.
Problem = Callable[[Floats, Floats, Floats], Probes]
Memory = list[tuple[Floats, Floats, Floats]]  # Steps, changes of the gradient, and 1 / their product or else zero.


class Minima(NamedTuple):
    """The lowest first."""

    probes: Probes
    converged: Bools


def _directions(gradient: Floats, memory: Memory, softness: Floats) -> Floats:
    """The two-loop recursion."""
    direction, shares = -gradient, []
    for step, change, inverse in reversed(memory):
        shares.append(inverse * dots(step, direction))
        direction -= shares[-1][:, None] * change
    direction *= softness[:, None]
    for step, change, inverse in memory:
        direction += (shares.pop() - inverse * dots(change, direction))[:, None] * step
    return direction


def _line_search(problem: Problem, here: Probes, direction: Floats, slope: Floats, settled: float) -> Probes:
    """A lower point along each direction, where the slope has eased if there is one; or else the point itself."""
    best, rows = here.rows(np.arange(len(slope))), np.arange(len(slope))
    low, high, length = np.zeros(len(rows)), np.full(len(rows), np.inf), np.ones(len(rows))
    for _ in range(_TRIALS):
        bars = here.value[rows] + 1e-4 * length * slope[rows]
        trial = problem(here.position[rows] + length[:, None] * direction[rows], here.radius[rows], bars)
        lower = (trial.value < bars) & (trial.value < best.value[rows])
        best.put(rows[lower], trial.rows(lower))
        eased = lower & ~(dots(trial.gradient, direction[rows]) < 0.9 * slope[rows])
        low, high = np.where(lower, length, low), np.where(lower, high, length)
        vertex = -0.5 * slope[rows] * length**2 / (trial.value - here.value[rows] - slope[rows] * length)
        shorter = np.where(low > 0.0, 0.5 * (low + high), np.fmin(np.fmax(vertex, 0.1 * high), 0.5 * high))
        far = low * lengths(direction[rows]) > _LONG_STEP
        going = ~eased & ~far & ((high - low) * -slope[rows] > settled) & (high > 1.01 * low)
        rows, low, high, length = (part[going] for part in (rows, low, high, np.where(high < np.inf, shorter, 3 * low)))
        if not len(rows):
            break
    return best


def _repeats(probes: Probes, kept: Bools, rows: Ints) -> Bools:
    """Which of `rows` have come beside a better start."""
    others, squares = np.flatnonzero(kept), dots(probes.position, probes.position)
    distances = squares[rows, None] + squares[others] - 2.0 * probes.position[rows] @ probes.position[others].T
    ranks = np.argsort(np.argsort(probes.value, kind="stable"))
    return np.asarray(((distances < _SAME**2) & (ranks[others] < ranks[rows, None])).any(axis=1))


def _feel_around(problem: Problem, probes: Probes, rows: Ints, tries: int = 24) -> None:
    """Go on without gradients where they led nowhere, as at a corner or under a noisy pricer."""
    size, reach = probes.position.shape[1], np.full(len(rows), 0.01)
    for offsets in fixed_normals(60, tries, size) / np.sqrt(size):
        positions = (probes.position[rows, None] + reach[:, None, None] * offsets).reshape(-1, size)
        trial = problem(positions, probes.radius[rows].repeat(tries), np.full(len(positions), -np.inf))
        best = trial.rows(trial.value.reshape(-1, tries).argmin(axis=1) + tries * np.arange(len(rows)))
        lower = best.value < probes.value[rows] - _SETTLED
        probes.put(rows[lower], best.rows(lower))
        reach *= np.where(lower, 1.3, 0.3)
        rows, reach = rows[reach > 1e-7], reach[reach > 1e-7]
        if not len(rows):
            break


def descend(
    problem: Problem,
    positions: Floats,
    radii: Floats,
    *,
    only_best: bool,
    smooth: bool = False,
    settled: float = _SETTLED,
) -> Minima:
    """The local minimum below each start. It is reached when a step promises less than `settled`.

    Starts that meet are merged, and with `only_best` those that cannot catch up are dropped. Unless the problem is
    `smooth`, searches that got stuck go on without gradients.
    """
    probes = problem(positions, radii, np.full(len(radii), np.inf))
    kept, stuck = np.isfinite(probes.value), np.zeros(len(radii), dtype=bool)
    rows, memory = np.flatnonzero(kept), Memory()
    softness = 1.0 / probes.stiffness[rows]
    for _ in range(_ITERATIONS):
        here = probes.rows(rows)
        direction = _directions(here.gradient, memory, softness)
        slope = dots(direction, here.gradient)
        kept[rows] = ~_repeats(probes, kept, rows)
        if only_best:
            kept[rows] &= ~(here.value + 100.0 * slope > probes.value.min())
        stuck[rows] |= ~np.isfinite(slope)
        going = kept[rows] & ~stuck[rows] & (slope < -settled)
        rows, here, softness = rows[going], here.rows(going), softness[going]
        if not len(rows):
            break
        there = _line_search(problem, here, direction[going], slope[going], settled)
        probes.put(rows, there)
        stuck[rows] = (here.value - there.value < 0.01 * settled) & (slope[going] < -100.0 * settled)
        step, change = there.position - here.position, there.gradient - here.gradient
        curvature, near = dots(step, change), lengths(step) < _LONG_STEP
        usable = near & (curvature > 0.0)
        memory = [(old[going], turn[going], inverse[going] * near) for old, turn, inverse in memory[1 - _MEMORY :]]
        memory.append((step, np.nan_to_num(change), np.where(usable, 1.0 / curvature, 0.0)))
        softness = np.where(usable, curvature / dots(change, change), np.where(near, softness, 1.0 / there.stiffness))
        softness[here.value - there.value < 0.01 * settled] = 0.0
    converged = ~np.isin(np.arange(len(kept)), rows)
    if not smooth and (kept & (stuck | ~converged)).any():
        _feel_around(problem, probes, np.flatnonzero(kept & (stuck | ~converged)))
    order = np.flatnonzero(kept)[np.argsort(probes.value[kept], kind="stable")]
    return Minima(probes.rows(order), converged[order])
