"""The worst loss among the scenarios that are at least so dense."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress.distributions.reverse.chart import Chart, Loss, dots, lengths, rows_of
from fastress.distributions.reverse.descent import Probes, descend
from fastress.distributions.reverse.rays import crossings, fixed_normals, spread_best, survey, unit

_STARTS = 16


@dataclass(frozen=True, eq=False)
class _Within:
    """Minus the loss over `size`, at u = sin|v| edge(v) v / |v|, where the cost reaches `cost` at the radius `edge`.

    So every position v is allowed, and the edge of the region is no kink.
    """

    chart: Chart
    loss: Loss
    cost: float
    size: float = 1.0

    def round_edge(self) -> float:
        """The edge under an elliptical law."""
        df, factors = self.chart.df, len(self.chart.scale)
        square = df * np.expm1(2.0 * self.cost / (df + factors)) if math.isfinite(df) else 2.0 * self.cost
        return float(np.sqrt(square))

    def edges(self, directions: Floats, guesses: Floats) -> Floats:
        if self.chart.meta is None:
            return np.full(len(directions), self.round_edge())
        scores = directions @ self.chart.loadings.T

        def share(rays: Ints, radii: Floats) -> Floats:
            return self.chart.at(radii[:, None] * directions[rays], radii[:, None] * scores[rays]).cost / self.cost

        return crossings(share, guesses) * (1.0 - 1e-12)

    def __call__(self, positions: Floats, radii: Floats, bars: Floats) -> Probes:
        chart, angles, directions = self.chart, lengths(positions), unit(positions)
        edges = self.edges(directions, radii)
        depths = np.abs(np.sin(angles))
        local = chart.at((depths * np.where(edges < np.inf, edges, 0.0))[:, None] * directions)
        values = -self.loss.of(local.moves[:, chart.held]) / self.size
        values[~np.isfinite(values + edges)] = np.inf
        gradient, rows = np.zeros(positions.shape), np.flatnonzero(values < bars)
        if len(rows):
            along, edge = directions[rows], edges[rows, None]
            slopes, rim = chart.loss_gradient(self.loss, rows_of(local, rows)), edge * along
            normals, outward = chart.cost_gradient(rim, chart.at(rim)), dots(slopes, along)[:, None]
            turning = (slopes - outward * normals / dots(normals, along)[:, None]) * (depths / angles)[rows, None]
            deepening = outward * along * (np.cos(angles) * np.sign(np.sin(angles)))[rows, None]
            gradient[rows] = -edge * (turning + deepening) / self.size
        return Probes(positions, values, gradient, np.full(len(values), 2.0), edges)


@np.errstate(all="ignore")
def worst_points(chart: Chart, loss: Loss, cost: float) -> tuple[Floats, Floats, bool]:
    """The local maxima of the loss within `cost` as points u, the worst first; their losses; and convergence."""
    centre = np.zeros((1, chart.size))
    at_centre = loss.of(chart.at(centre).moves[:, chart.held])
    if cost <= 0.0:
        return centre, at_centre, True
    problem, directions = _Within(chart, loss, cost), survey(chart, loss)
    edges = problem.edges(directions, np.full(len(directions), min(problem.round_edge(), 1e6)))
    directions, edges = directions[edges < np.inf], edges[edges < np.inf]
    scores = edges[:, None] * (directions @ chart.held_loadings.T)
    depths = np.linspace(0.0, 1.0, 1 + int(np.clip(128 // len(chart.held), 3, 64)))[1:]
    losses = np.nan_to_num([loss.of(chart.held_moves(depth * scores)) for depth in depths], nan=-np.inf, neginf=-np.inf)
    changes = np.abs(losses - at_centre)[np.isfinite(losses)]
    if not changes.any():
        return centre, at_centre, True
    size = max(float(losses.max() - at_centre[0]), 1e-3 * float(np.median(changes[changes > 0.0])))
    rows = spread_best(directions, -losses.max(axis=0), _STARTS)
    # A little off each ray, which may lie on a ridge of symmetry, and a little inside, where the depth has a slope.
    starts = unit(directions[rows] + 1e-3 * unit(fixed_normals(len(rows), chart.size)))
    starts *= np.arcsin(np.minimum(depths[losses.argmax(axis=0)[rows]], 0.999))[:, None]
    problem = replace(problem, size=size)
    found, converged = descend(problem, starts, edges[rows], only_best=False, smooth=loss.linear is not None)
    points = (np.abs(np.sin(lengths(found.position))) * found.radius)[:, None] * unit(found.position)
    worse = -size * found.value > at_centre
    if not worse.any():
        return centre, at_centre, True
    return points[worse], -size * found.value[worse], bool(converged[0])
