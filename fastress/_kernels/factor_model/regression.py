"""Each name's regression on the core, on the dates that it has."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.linalg import cholesky, dot, four_dots, solve_factored
from fastress._kernels.runtime import kernel, parallel


class Panel(NamedTuple):
    moves: Floats  # (name, date)
    spans: Any  # (name, date) of int16: how many rows a move covers, or 0 where none is used
    core: Floats  # (core factor, date)
    weights: Floats  # (date,)


class Priors(NamedTuple):
    """For the names that are fitted, in their order."""

    betas: Floats  # (item, core factor)
    strength: Floats  # (item,): the weight of the prior, against one for the name's own dates
    covariance: Floats  # (core factor, core factor)


class Fits(NamedTuple):
    betas: Floats  # (name, core factor), NaN where the name's dates do not determine them
    residuals: Floats  # (name, date), 0 where no move is used
    r_squared: Floats  # (name,)


@kernel
def _gather(panel: Panel, name: int, dates: Ints, roots: Floats, design: Floats) -> int:
    """The name's weighted dates, as columns of design[intercept | core factors | move, date]. Returns their number."""
    spans, count, factors = panel.spans[name], 0, len(panel.core)
    for date in range(len(spans)):
        if spans[date] > 0 and panel.weights[date] > 0.0:
            dates[count], roots[count] = date, math.sqrt(panel.weights[date] / spans[date])
            design[0, count] = roots[count] * spans[date]
            design[factors + 1, count] = roots[count] * panel.moves[name, date]
            count += 1
    for factor in range(factors):
        core, row = panel.core[factor], design[factor + 1]
        for used in range(count):
            end = np.uint64(dates[used])
            total = core[end]
            for earlier in range(1, spans[end]):
                total += core[dates[used] - earlier]
            row[used] = roots[used] * total
    return count


@kernel
def _products(design: Floats, count: int, out: Floats) -> None:
    """The lower triangle of design design'. `out` has three spare columns."""
    for row in range(len(design)):
        for column in range(0, row + 1, 4):
            a, b, c, d = four_dots(design[row, :count], design, column, row, 0)
            out[row, column], out[row, column + 1], out[row, column + 2], out[row, column + 3] = a, b, c, d


@kernel
def _solve(products: Floats, priors: Priors, item: int, solution: Floats) -> bool:
    """Add the prior's imagined dates to the normal equations, and solve them. Returns whether that can be done."""
    size, pull = len(solution), priors.strength[item] * products[0, 0]
    for row in range(size):
        solution[row] = products[size, row]
    for row in range(size - 1):
        solution[row + 1] += pull * dot(priors.covariance[row], priors.betas[item])
        for column in range(row + 1):
            products[row + 1, column + 1] += pull * priors.covariance[row, column]
    definite = cholesky(products, size)
    solve_factored(products, solution, size)
    return definite


@kernel
def _subtract_fit(design: Floats, count: int, solution: Floats) -> None:
    rest = design[len(solution), :count]
    for term in range(len(solution)):
        row, coefficient = design[term], solution[term]
        for used in range(len(rest)):
            rest[used] -= coefficient * row[used]


@parallel
def regress(first: int, last: int, panel: Panel, names: Ints, priors: Priors, fits: Fits) -> None:
    """Minimise sum_t w_t (y_t - n_t a - b . x_t)^2 / n_t + strength (sum_t w_t n_t) (b - prior)' C (b - prior).

    A move y_t covers n_t rows, and x_t is the core's move over the same rows. Each name needs a weighted date.
    """
    size, length = len(panel.core) + 1, len(panel.weights)
    dates, roots, design = np.empty(length, np.int64), np.empty(length), np.empty((size + 1, length))
    products, solution = np.empty((size + 1, size + 4)), np.empty(size)
    for item in range(first, last):
        name = names[item]
        count = _gather(panel, name, dates, roots, design)
        _products(design, count, products)
        variation = products[size, size] - products[size, 0] ** 2 / products[0, 0]
        definite = _solve(products, priors, item, solution)
        _subtract_fit(design, count, solution)
        rest = design[size, :count]
        for factor in range(size - 1):
            fits.betas[name, factor] = solution[factor + 1] if definite else np.nan
        fits.r_squared[name] = max(1.0 - dot(rest, rest) / variation, 0.0) if variation > 0.0 else 0.0
        for used in range(count):
            fits.residuals[name, dates[used]] = rest[used] / roots[used]
