"""Views on ES, which are linear in the probabilities only once the VaR is known.

For any v, v + E(L - v)+ / tail is at least the ES, and equal to it when v is the VaR. So the view is imposed on that
expression, and v is sought at which the resulting posterior has v as its VaR.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fastress._boundary.arrays import Floats
from fastress.errors import InfeasibleViewError
from fastress.views.dual import AT_LEAST, AT_MOST, EQUALS, Constraint, Solution, solve
from fastress.views.evidence import Evidence, tail_of
from fastress.views.statements import ExpectedShortfall, targets_of


class Shortfall:
    def __init__(self, view: ExpectedShortfall, evidence: Evidence) -> None:
        self.view, self.losses, self.tail = view, -evidence.values(view.factor, view.step), 1.0 - view.confidence
        self.grid = np.unique(self.losses)
        self.targets = targets_of(view, evidence, self.grid[0], self.grid[-1])
        self.tolerance = 1e-11 * max(float(np.abs(self.grid).mean()), 1e-300)

    def residual(self, probabilities: Floats) -> float:
        shortfall = tail_of(self.losses, probabilities, self.view.confidence)[1]
        return max((self._constraint(0.0, *target).residual(shortfall) for target in self.targets), default=0.0)

    def _constraint(self, var: float, target: float, sense: int) -> Constraint:
        return Constraint(
            var + np.maximum(self.losses - var, 0.0) / self.tail, target, sense, repr(self.view), "its ES"
        )

    def settle(self, others: list[Constraint], without: Solution, log_prior: Floats) -> list[Constraint]:
        """The constraint that imposes this view beside `others`; none if their solution `without` it meets it."""
        var, shortfall = tail_of(self.losses, without.probabilities, self.view.confidence)
        for target, sense in self.targets:
            side = AT_LEAST if target > shortfall else AT_MOST
            if sense in (side, EQUALS) and target != shortfall:
                guess = min(var + target - shortfall, var) if side == AT_MOST else var

                def surplus(
                    level: float, above: float, bound: tuple[float, int] = (target, side), guess: float = guess
                ) -> float:
                    """With `level` as v: the posterior probability of a loss over `above`, less the tail's."""
                    found = solve([*others, self._constraint(level, *bound)], log_prior)
                    if found is None:
                        return self.tail if level < guess else -self.tail
                    return float(found.probabilities[self.losses > above].sum()) - self.tail

                return [self._constraint(self._find_var(surplus, target), target, side)]
        return []

    def _find_var(self, surplus: Callable[[float, float], float], target: float) -> float:
        from scipy.optimize import brentq  # Slow to import.

        grid = self.grid
        low, high = -1, min(int(np.searchsorted(grid, target)), len(grid) - 1)
        while high - low > 1:  # The first scenario's loss at which there is no surplus.
            middle = (low + high) // 2
            low, high = (middle, high) if surplus(grid[middle], grid[middle]) > 0.0 else (low, middle)
        if low < 0 or surplus(grid[high], grid[low]) >= 0.0:
            return float(grid[high])
        return float(brentq(surplus, grid[low], grid[high], args=(grid[low],), xtol=self.tolerance))


def solve_with_shortfalls(
    constraints: list[Constraint], shortfalls: Sequence[Shortfall], without: Solution, log_prior: Floats
) -> Solution:
    """Settle each view in turn, holding the others, until all are met together."""
    held: dict[Shortfall, list[Constraint]] = {shortfall: [] for shortfall in shortfalls}
    found: Solution | None = without
    for _ in range(30):
        if found is not None and all(one.residual(found.probabilities) <= 5.0 * one.tolerance for one in shortfalls):
            return found
        before = [constraint.values for imposed in held.values() for constraint in imposed]
        for shortfall in shortfalls:
            others = constraints + [c for other, imposed in held.items() if other is not shortfall for c in imposed]
            if (rest := solve(others, log_prior)) is not None:
                held[shortfall] = shortfall.settle(others, rest, log_prior)
        imposed = [constraint for imposed in held.values() for constraint in imposed]
        found = solve(constraints + imposed, log_prior)
        if len(before) == len(imposed) and all(map(np.array_equal, before, (c.values for c in imposed))):
            break
    views = " and ".join(
        f"{one.view!r} (alone, its feasible range is {one.grid[0]:.6g} to {one.grid[-1]:.6g})" for one in shortfalls
    )
    others_text = ", ".join(dict.fromkeys(constraint.view for constraint in constraints))
    raise InfeasibleViewError(
        f"No probabilities were found that meet {views}" + (others_text and f" with {others_text}") + "."
    )
