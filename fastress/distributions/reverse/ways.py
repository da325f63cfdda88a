"""The densest scenarios that lose a given amount: a local maximum of the density for each distinct way to lose.

Each direction from the centre stands for the point at which its ray reaches the loss. So every point of a search loses
enough, and the search is free of constraints.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress.distributions.reverse.chart import TYPICAL_RADIUS, Chart, Loss, dots, lengths, rows_of
from fastress.distributions.reverse.descent import Minima, Probes, descend
from fastress.distributions.reverse.rays import TOLERANCE, crossings, fixed_normals, spread_best, survey, unit
from fastress.distributions.reverse.worst import worst_points
from fastress.errors import InputError

_STARTS = 16
_NEAREST, _FARTHEST = 0.05, 1000.0  # Radii of the scan, in units of the law's scale.
_RIVALS = 3.0  # Once a ray has reached the loss, the others go on to this multiple of its radius.
_VALLEY = 1e-3  # Of log density.


class Ways(NamedTuple):
    """The densest first."""

    moves: Floats  # (way, factor)
    converged: Bools


@dataclass(frozen=True, eq=False)
class _Frontier:
    """The cost at the point where the ray through a position reaches the loss `level`."""

    chart: Chart
    loss: Loss
    level: float
    tolerance: float = TOLERANCE

    @cached_property
    def at_centre(self) -> float:
        return float(self.loss.of(self.chart.location[None, self.chart.held])[0])

    def share(self, scores: Floats) -> Floats:
        """How much of the way from the centre's loss to the level these scores of the held factors go."""
        return (self.loss.of(self.chart.held_moves(scores)) - self.at_centre) / (self.level - self.at_centre)

    def __call__(self, positions: Floats, radii: Floats, bars: Floats) -> Probes:
        chart, directions = self.chart, unit(positions)
        scores = directions @ chart.loadings.T
        held = scores[:, chart.held]
        guesses = radii / lengths(positions)  # Where a flat frontier would be, after a step along the sphere's tangent.
        radii = crossings(lambda rays, radii: self.share(radii[:, None] * held[rays]), guesses, self.tolerance)
        reach = np.where(radii < np.inf, radii, 0.0)[:, None]
        points = reach * directions
        local = chart.at(points, reach * scores)
        values = np.where(np.isfinite(radii + local.cost), local.cost, np.inf)
        gradient, rows = np.zeros(positions.shape), np.flatnonzero(values < bars)
        if len(rows):  # Turning a ray also slides its point along it, to stay on the frontier.
            near, along = rows_of(local, rows), directions[rows]
            costs, losses = chart.cost_gradient(points[rows], near), chart.loss_gradient(self.loss, near)
            gradient[rows] = reach[rows] * (costs - (dots(costs, along) / dots(losses, along))[:, None] * losses)
        return Probes(directions, values, gradient, local.weight * radii**2, radii)

    def beyond(self, positions: Floats, radii: Floats, bars: Floats) -> Probes:
        """The cost at u = radii positions, wherever that loses enough."""
        points = radii[:, None] * positions
        local = self.chart.at(points)
        enough = (self.loss.of(local.moves[:, self.chart.held]) >= self.level) & np.isfinite(local.cost)
        gradient = radii[:, None] * self.chart.cost_gradient(points, local)
        return Probes(positions, np.where(enough, local.cost, np.inf), gradient, local.weight * radii**2, radii)


def _scan(frontier: _Frontier, directions: Floats) -> Floats:
    """The first rung of a ladder of radii at which each ray loses enough, or infinity."""
    held = len(frontier.chart.held)
    ratio, together = (1.04, 16) if held <= 2 else (1.15, 4) if held <= 16 else (1.6, 1)
    scores, radii = directions @ frontier.chart.held_loadings.T, np.full(len(directions), np.inf)
    rays, rungs = np.arange(len(directions)), (_NEAREST if held <= 16 else 1.0) * ratio ** np.arange(together)
    while len(rays) and rungs[0] < min(_FARTHEST, _RIVALS * radii.min() + 1.0):
        shares = frontier.share((rungs[:, None, None] * scores[rays]).reshape(-1, held))
        enough = shares.reshape(together, -1) >= 1.0
        reached = enough.any(axis=0)
        radii[rays[reached]] = rungs[enough.argmax(axis=0)[reached]]
        rays, rungs = rays[~reached], rungs * ratio**together
    return radii


def _climb_to(frontier: _Frontier) -> tuple[Floats, float]:
    """Points that lose enough, as the worst within ever wider regions, where no ray met one; and the worst seen."""
    chart, worst = frontier.chart, frontier.at_centre
    for radius in np.geomspace(_FARTHEST / 256.0, _FARTHEST, 5):
        power = chart.df + len(chart.scale)
        cost = 0.5 * (power * math.log1p(radius**2 / chart.df) if math.isfinite(power) else radius**2)
        points, losses, _ = worst_points(chart, frontier.loss, cost)
        if losses[0] >= frontier.level:
            return points[losses >= frontier.level], float(losses[0])
        worst = max(worst, float(losses[0]))
    return np.empty((0, chart.size)), worst


def _starts(frontier: _Frontier, given: Floats) -> Floats:
    """Points that lose enough, or nearly."""
    directions = survey(frontier.chart, frontier.loss)
    radii = _scan(frontier, directions)
    directions, radii = directions[radii < np.inf], radii[radii < np.inf]
    if len(radii):
        found = frontier(directions, radii, np.full(len(radii), -np.inf))
        rows = spread_best(directions, found.value, _STARTS)
        # A little off each ray, which may lead along a ridge of symmetry to a saddle.
        nudged = unit(directions[rows] + 3e-3 * unit(fixed_normals(len(rows), frontier.chart.size)))
        reached = np.isfinite(frontier(nudged, found.radius[rows], np.full(len(rows), -np.inf)).value)
        return np.vstack([given, found.radius[rows, None] * np.where(reached[:, None], nudged, directions[rows])])
    if len(given):
        return given
    points, worst = _climb_to(frontier)
    if not len(points):
        raise InputError(
            f"No scenario was found in which the portfolio loses {frontier.level:.6g}. The most that it was seen to"
            f" lose is {worst:.6g}. Give a smaller loss, or ask worst_case for the worst at some plausibility."
        )
    return points


def _distinct(frontier: _Frontier, found: Probes, count: int) -> Ints:
    """Up to `count` of the minima, each parted from all better ones by less dense scenarios of the same loss."""
    kept: list[int] = []
    rest = np.arange(len(found.value))
    while len(rest) and len(kept) < count:
        kept.append(rest[0])
        best, others, rest = found.rows(rest[:1]), found.rows(rest[1:]), rest[1:]
        if len(rest) and len(kept) < count:
            shares = np.array([0.03, 0.1, 0.25, 0.5, 0.75])[:, None, None]
            between = ((1.0 - shares) * others.position + shares * best.position).reshape(-1, frontier.chart.size)
            costs = frontier(unit(between), np.tile(others.radius, len(shares)), np.full(len(between), -np.inf)).value
            opposite = others.position @ best.position[0] < -0.99
            rest = rest[opposite | (costs.reshape(len(shares), -1).max(axis=0) > others.value + _VALLEY)]
    return np.array(kept, dtype=np.int64)


def _moves_of(frontier: _Frontier, minima: Minima, rows: Ints) -> Ways:
    chart, found = frontier.chart, minima.probes.rows(rows)
    points = found.radius[:, None] * found.position
    local = chart.at(points)
    # Light margins under a heavy copula can make a meta-t denser beyond the frontier than on it.
    for way in np.flatnonzero(dots(chart.cost_gradient(points, local), points) < 0.0):
        inside = descend(frontier.beyond, 1.001 * found.position[[way]], found.radius[[way]], only_best=True).probes
        points[way] = found.radius[way] * inside.position[0] if len(inside.value) else points[way]
    local = chart.at(points)
    order = np.argsort(local.cost, kind="stable")
    return Ways(local.moves[order], minima.converged[rows][order])


@np.errstate(all="ignore")
def find_ways(chart: Chart, loss: Loss, level: float, count: int, given: Floats | None = None) -> Ways:
    """Up to `count` ways to lose at least `level`. given[start, factor] are moves that are known to."""
    frontier = _Frontier(chart, loss, level)
    if not math.isfinite(frontier.at_centre):
        raise InputError("The portfolio has no P&L at the centre of the law, where the search starts.")
    if frontier.at_centre >= level:
        return Ways(chart.location[None].copy(), np.ones(1, dtype=bool))
    starts = _starts(frontier, np.empty((0, chart.size)) if given is None else chart.points_of(given))
    minima = descend(frontier, unit(starts), lengths(starts), only_best=count == 1, smooth=loss.linear is not None)
    if not len(minima.converged):
        return Ways(chart.at(starts[:1]).moves, np.zeros(1, dtype=bool))
    return _moves_of(frontier, minima, _distinct(frontier, minima.probes, count))


@np.errstate(all="ignore")
def best_from(chart: Chart, loss: Loss, level: float, starts: Floats) -> Floats | None:
    """Roughly the densest moves on the frontier of a meta-t's linear loss, if any are found.

    starts[start, factor] lose enough. They are ranked together with the steered ray of each held factor and of the
    whole loss, and the best are followed.
    """
    assert loss.linear is not None
    frontier, points = _Frontier(chart, loss, level, tolerance=1e-8), chart.points_of(starts)
    points, pulls = points[lengths(points) < 1e50], loss.linear[:, None] * chart.held_loadings
    directions = unit(np.vstack([points, chart.steered(np.vstack([pulls, pulls.sum(axis=0)]))]))
    guesses = np.r_[lengths(points), np.full(len(pulls) + 1, TYPICAL_RADIUS)]
    ranked = replace(frontier, tolerance=1e-3)(directions, guesses, np.full(len(guesses), -np.inf))
    rows = np.union1d(spread_best(directions, ranked.value, _STARTS), np.argsort(ranked.value)[:_STARTS])
    found = descend(frontier, directions[rows], ranked.radius[rows], only_best=True, smooth=True, settled=1e-5).probes
    return chart.at(found.radius[:1, None] * found.position[:1]).moves[0] if len(found.value) else None
