"""Minimum relative entropy under linear constraints, by Newton steps on the dual."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.limits import require_memory
from fastress._kernels.numerics import newton
from fastress._kernels.views import pooling
from fastress._running.execution import report_progress

EQUALS, AT_LEAST, AT_MOST = 0, 1, -1
_MANY, _THINNING = 50_000, 12  # With this many scenarios, the first steps are taken on a sample of one in so many.


@dataclass(frozen=True, eq=False)
class Constraint:
    """The posterior mean of `values` against `target`. `statistic` turns that mean into the `quantity` of the view."""

    values: Floats
    target: float
    sense: int
    view: str
    quantity: str
    statistic: Callable[[float], float] = float
    key: Hashable = None  # A later stage replaces the constraints that have its key.

    def residual(self, mean: float) -> float:
        gap = self.statistic(mean) - self.statistic(self.target)
        return abs(gap) if self.sense == EQUALS else max(0.0, -self.sense * gap)


@dataclass(frozen=True, eq=False)
class Solution:
    probabilities: Floats
    relative_entropy: float
    means: dict[Constraint, float]


class _Dual:
    """log sum(prior * exp(multipliers . gaps)), for gaps that must have mean zero, or at least zero."""

    def __init__(self, constraints: Sequence[Constraint], log_prior: Floats) -> None:
        size, scenarios = len(constraints), len(log_prior)
        require_memory(8 * size * (scenarios + 40 * size), f"{size:,} constraints", "Use fewer views or scenarios.")
        # The kernel reads these by address: they must stay alive, and reshape refuses any other length.
        self._values = [np.ascontiguousarray(one.values, np.float64).reshape(scenarios) for one in constraints]
        addresses = np.array([values.ctypes.data for values in self._values], np.int64)
        self._views = pooling.Views(addresses, np.array([one.target for one in constraints], np.float64))
        self._signs = np.array([one.sense or 1 for one in constraints], np.float64)
        self.log_prior = np.array(log_prior[:1]) if log_prior.strides == (0,) else log_prior
        spans = pooling.SPANS
        self._found = pooling.Moments(
            np.empty(scenarios),
            np.empty(spans),
            np.empty(spans),
            np.empty((spans, size)),
            np.empty((spans, size, size)),
        )

    def evaluate(self, multipliers: Floats, curvature: bool, thinning: int = 1) -> tuple[float, Floats, Floats | None]:
        """The value, the gradient and, if asked for, the Hessian; from one scenario in `thinning`."""
        found, signs = self._found, self._signs
        cost = len(signs) * len(found.weights) / pooling.SPANS * (0.3 + 0.03 * len(signs) * curvature)
        arguments = (self._views, self.log_prior, multipliers * signs, curvature, thinning, found)
        pooling.tilt.launch(pooling.SPANS, *arguments, cost=cost / thinning)
        shift = found.shifts.max()
        self._shares = np.exp(found.shifts - shift)
        mass = (self._shares * found.masses).sum()
        self._shares /= mass
        mean = np.einsum("s,si->i", self._shares, found.firsts) * signs
        if not curvature or not np.isfinite(mean).all():
            return shift + math.log(mass), mean, None
        second = np.einsum("s,sij->ij", self._shares, found.seconds) * (signs[:, None] * signs)
        return shift + math.log(mass), mean, second - mean[:, None] * mean

    def probabilities(self) -> Floats:
        """At the last multipliers that were evaluated."""
        weights = self._found.weights
        pooling.normalise.launch(pooling.SPANS, weights, self._shares, cost=0.2 * len(weights) / pooling.SPANS)
        return weights


class _Stepper:
    """Newton steps that keep the multipliers of bounds at zero or above."""

    def __init__(self, bounded: Bools) -> None:
        self.bounded, self._problem = bounded, newton.new_quadratic(len(bounded), int(bounded.sum()))
        self._problem.normals[:] = np.eye(len(bounded))[bounded]

    def set_scale(self, gradient: Floats, hessian: Floats) -> None:
        """Measure each gap by its root mean square."""
        self.scale = np.sqrt(np.maximum(hessian.diagonal(), 0.0) + gradient**2)
        self.scale[self.scale == 0.0] = 1.0

    def step(self, multipliers: Floats, gradient: Floats, hessian: Floats, damping: float) -> tuple[Floats, float]:
        """The next multipliers and the fall that they promise, which is negative if there is no such step."""
        problem, scale = self._problem, self.scale
        problem.gradient[:], problem.hessian[:] = gradient / scale, hessian / (scale[:, None] * scale)
        problem.slack[:] = (multipliers * scale)[self.bounded]
        if (promised := newton.solve_quadratic(problem, 0, damping, 1.0)) < 0.0:
            return multipliers, promised
        trial = multipliers + problem.step / scale
        trial[self.bounded & (trial * scale < newton.TOUCHING)] = 0.0
        return trial, promised


def _start(dual: _Dual, stepper: _Stepper, scenarios: int) -> tuple[Floats, float, Floats, Floats | None]:
    """The first multipliers with the dual there: two steps on a sample, if they gain on all scenarios, or else zero."""
    zero = multipliers = np.zeros(len(stepper.bounded))
    for _ in range(2 if scenarios >= _MANY else 0):
        _, gradient, hessian = dual.evaluate(multipliers, True, _THINNING)
        if hessian is None or not np.isfinite(hessian).all():
            break
        stepper.set_scale(gradient, hessian)
        multipliers = stepper.step(multipliers, gradient, hessian, 1e-9)[0]
    if multipliers.any() and (found := dual.evaluate(multipliers, True))[0] < 0.0:
        return multipliers, *found
    return zero, *dual.evaluate(zero, True)


def solve(constraints: Sequence[Constraint], log_prior: Floats) -> Solution | None:
    """The posterior nearest to the prior, or None if no probabilities meet the constraints."""
    if not constraints:
        return Solution(np.exp(log_prior), 0.0, {})
    bounded = np.array([constraint.sense != EQUALS for constraint in constraints])
    dual, stepper = _Dual(constraints, log_prior), _Stepper(bounded)
    multipliers, value, gradient, hessian = _start(dual, stepper, len(log_prior))
    if hessian is None or not np.isfinite(hessian).all():
        return None
    stepper.set_scale(gradient, hessian)
    tolerance = np.minimum(np.maximum(2e-11, 1e-14 * stepper.scale), 1e-11 * stepper.scale)
    # The relative entropy of any posterior is at most -log(least prior), so a lower dual proves that there is none.
    lowest = dual.log_prior.min() - 1e-6

    def unmet(multipliers: Floats, gradient: Floats) -> float:
        gaps = np.where(bounded & (multipliers == 0.0), np.minimum(gradient, 0.0), gradient)
        return float(np.abs(gaps / tolerance).max())

    damping, current = 0.0, True
    for iteration in range(400):
        if unmet(multipliers, gradient) <= 1.0 or value < lowest or damping > 1e9:
            break
        report_progress("Pooling views", iteration, max(2 * iteration, 10))
        trial, promised = stepper.step(multipliers, gradient, hessian, damping)
        if promised < 0.0:
            damping = max(10.0 * damping, 1e-15)
            continue
        steepest = np.abs(gradient / stepper.scale).max()
        curvature = promised > 1e-9  # Closer than this, the Hessian no longer changes enough to matter.
        reached, slope, bend = dual.evaluate(trial, curvature or iteration > 8)
        gained = value - reached
        # Near the optimum the value is lost in rounding, and the gradient judges a step.
        current = gained > 0.0 if promised > 1e-12 else unmet(trial, slope) < unmet(multipliers, gradient)
        if current:
            multipliers, value, gradient = trial, reached, slope
            hessian = hessian if bend is None else bend
        if not current or (promised > 1e-12 and gained < 0.1 * promised):
            damping = max(10.0 * damping, 1e-3 * steepest, 1e-15)
        else:
            damping *= 0.1 if damping > 1e-4 else 1e-3
    report_progress("Pooling views", 1, 1)
    if value < lowest or unmet(multipliers, gradient) > 100.0:
        return None
    if not current:
        dual.evaluate(multipliers, False)
    means = {c: c.target + (c.sense or 1) * gap for c, gap in zip(constraints, gradient.tolist(), strict=True)}
    return Solution(dual.probabilities(), max(float(multipliers @ gradient) - value, 0.0), means)


def feasible_range(constraint: Constraint, given: Sequence[Constraint]) -> tuple[float, float]:
    """The least and the most that the constraint's quantity can be under the `given` ones."""
    ends = [float(constraint.values.min()), float(constraint.values.max())]
    if given:
        from scipy.optimize import linprog  # Slow to import, and only an error needs it.

        rows = np.array([(other.target - other.values) * (other.sense or 1) for other in given])
        rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
        equal = np.array([other.sense == EQUALS for other in given])
        equalities = np.vstack([np.ones(rows.shape[1]), rows[equal]])
        size = np.abs(constraint.values).max() or 1.0
        for end, sign in enumerate((1.0, -1.0)):
            limits = (rows[~equal], np.zeros((~equal).sum()), equalities, np.eye(len(equalities))[0])
            found = linprog(sign * constraint.values / size, *limits, method="highs-ipm", options={"presolve": False})
            ends[end] = sign * found.fun * size if found.success else ends[end]
    return constraint.statistic(ends[0]), constraint.statistic(ends[1])
