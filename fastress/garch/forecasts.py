"""One-step forecasts of VaR and ES from a rolling fit, each made from the days before it alone."""

from collections.abc import Callable, Iterator

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.limits import MAX_PATHS
from fastress._kernels.distributions import draws
from fastress._kernels.risk.tails import Tails
from fastress._running.execution import as_inner_step, report_progress
from fastress.distributions.sampling import IndependentSteps, make_laws
from fastress.errors import InputError
from fastress.garch.dynamics import roots_of, unpack_factors
from fastress.garch.empirical import SMOOTHING
from fastress.garch.rolling import RollingFit, windows_of
from fastress.garch.sources import EmpiricalSteps
from fastress.garch.windows import Windows
from fastress.risk.blocks import Recipe, Source
from fastress.risk.pricer import Pricer
from fastress.risk.tails import Weights, measure

# From the recipe of some days, and the position of the first of them, to one of the factors that are priced.
Expansion = Callable[[Recipe, int], Recipe]
_DAYS_AT_ONCE = 32
_VALUES_AT_ONCE = 2**23  # Of the residuals that the days of one simulation draw from.


def _roots(windows: Windows, chosen: Ints, ages: Ints) -> Floats:
    """(day, factor, factor): the root of the correlation, `ages` days after the windows ended."""
    packed = windows.found.cholesky[chosen]
    if windows.spec.dynamic:
        correlations, drivers = windows.correlations(chosen, int(ages.max()))
        packed = roots_of(correlations.q_on(drivers, windows.spec.window + ages[:, None])[:, 0])
    return unpack_factors(packed, len(windows.series))


def laws_of_days(windows: Windows, days: Ints, seed: int, first_path: int) -> Source:
    """A source whose step i has the law of the move of row days[i]. The steps do not add up."""
    spec, found = windows.spec, windows.found
    chosen, ages = np.divmod(days - spec.window, spec.step)
    variances = windows.variances(windows.spans(chosen, int(ages.max())), spec.window + ages[:, None])[:, 0]
    mu, *_, nu = np.moveaxis(found.params[chosen], -1, 0)
    if not spec.empirical:
        scale = np.sqrt(variances * (1.0 - 2.0 / nu))
        laws = make_laws(_roots(windows, chosen, ages), found.copula_df[chosen], draws.STUDENT, mu, scale, nu)
        return IndependentSteps(laws, seed, first_path)
    distinct, which = np.unique(chosen, return_inverse=True)
    shocks = windows.innovations(distinct)[which]
    if spec.dynamic:
        shocks = np.einsum("sdk,sfk->sdf", shocks, _roots(windows, chosen, ages))
    shocks = np.ascontiguousarray(shocks * (windows.sizes(distinct)[which] * np.sqrt(variances))[:, None])
    return EmpiricalSteps(shocks, np.array(mu, order="C"), SMOOTHING, seed, first_path)


def daily_risk(
    rolling: RollingFit,
    pricer: Pricer,
    days: Ints,
    levels: Floats,
    paths: int,
    seed: int,
    expand: Expansion | None = None,
) -> Iterator[tuple[slice, Floats, Tails]]:
    """Yield a slice of the rows `days`, their VaR and ES as (day, confidence, 2), and the tails that gave them."""
    windows, size, at_once = windows_of(rolling), len(rolling.factors), _DAYS_AT_ONCE
    if windows.spec.empirical:
        at_once = min(at_once, max(1, _VALUES_AT_ONCE // (size * rolling.window)))
    for first in range(0, len(days), at_once):
        some = days[first : first + at_once]
        with as_inner_step():
            recipe = Recipe(laws_of_days(windows, some, seed, first // at_once * MAX_PATHS), paths, len(some), size)
            summary, tails = measure(
                recipe if expand is None else expand(recipe, first), pricer, Weights(paths, None), levels, 0, True
            )
        yield slice(first, first + len(some)), summary[0, :, :, :2], tails
        report_progress("Backtesting", first + len(some), len(days))


def forecast(
    rolling: RollingFit,
    pricer: Pricer,
    days: Ints,
    confidence: float,
    paths: int,
    seed: int,
    expand: Expansion | None = None,
) -> tuple[Floats, Floats]:
    """VaR and ES for each of the rows `days`; and for each path, the sum over days of loss / ES where it breached."""
    forecasts, simulated = np.empty((len(days), 2)), np.zeros(paths)
    for part, figures, tails in daily_risk(rolling, pricer, days, np.array([confidence]), paths, seed, expand):
        forecasts[part] = figures[:, 0]
        var, es = forecasts[part].T
        if (es <= 0.0).any():
            raise InputError("The ES is not a loss on some days, so it cannot be tested. Is the portfolio empty?")
        kept = np.arange(tails.losses.shape[1]) < tails.kept[:, None]
        day, slot = np.nonzero(np.where(kept, tails.losses, -np.inf) > var[:, None])
        simulated += np.bincount(tails.paths[day, slot], tails.losses[day, slot] / es[day], paths)
    return forecasts, simulated
