"""GARCH paths from given standard normals, for importance sampling. A low driver makes the stressed choice.

drivers[tile, driver, lane] are: one for the start, if there is a choice; then for each step either the empirical day
and its stretch, or the Student-t radius and the factors' normals. A stretch or a radius that is always one has none.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.empirical import new_picks, stretch
from fastress._kernels.garch.paths import (
    Choices,
    Copulas,
    Dynamics,
    Mixture,
    constant_moves,
    dynamic_moves,
    innovations_of_days,
    new_choices,
    new_matrices,
)
from fastress._kernels.garch.unfolding import Strip, new_strip
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.random import CHOICES, choose, uniforms
from fastress._kernels.numerics.scores import TERMS, radii
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import kernel, parallel


class Starts(NamedTuple):
    """Starting dates, the most volatile first. A path then takes one of the windows that hold its date."""

    thresholds: Floats  # (date,): the normal scores of the cumulative probabilities; empty if there is no choice
    dates: Ints
    lowest: Floats  # (date,): the range of `Mixture.cumulative` that its windows take up
    highest: Floats
    first_rows: Ints  # (window,)
    length: int  # The days of a window.


class Steps(NamedTuple):
    thresholds: Floats  # (rank,): of the empirical days
    ranked_days: Ints  # (window, rank): the most harmful first
    terms: Floats  # (window, TERMS) for the Student-t radius, (1, TERMS) for the stretch, or no rows


@parallel
def rank_days(first: int, last: int, dates: Ints, first_rows: Ints, out: Ints) -> None:
    """out[window] = the window's days, in the order in which `dates` has them."""
    length = out.shape[1]
    found = np.empty(length + 1, np.int64)
    for window in range(first, last):
        count = np.uint64(0)
        for index in range(len(dates)):
            found[count] = dates[index] - first_rows[window]
            count += np.uint64(np.uint64(dates[index] - first_rows[window]) < np.uint64(length))
        for rank in range(length):
            out[window, rank] = found[rank]


@kernel
def _choose(mixture: Mixture, starts: Starts, seed: int, paths: Ints, driver: Floats, chosen: Choices) -> None:
    uniforms(seed, paths, 0, CHOICES, chosen.window_draws, chosen.start_draws)
    choose(starts.thresholds, driver, chosen.starts)
    for lane in range(LANES):
        lowest, highest = starts.lowest[chosen.starts[lane]], starts.highest[chosen.starts[lane]]
        chosen.window_draws[lane] = min(lowest + chosen.window_draws[lane] * (highest - lowest), highest)
    choose(mixture.cumulative, chosen.window_draws, chosen.windows)
    count = mixture.starts.days
    for lane in range(LANES):  # A window may have fewer starts than days, evenly spaced.
        day = starts.dates[chosen.starts[lane]] - starts.first_rows[chosen.windows[lane]]
        chosen.starts[lane] = min(int((day + chosen.start_draws[lane]) * count / starts.length), count - 1)


@kernel
def _days(copulas: Copulas, steps: Steps, drivers: Floats, windows: Ints, draws: Floats, strip: Strip) -> None:
    picks, terms, each = new_picks(), np.empty((TERMS, 1)), len(drivers) // len(draws)
    for term in range(TERMS if len(steps.terms) else 0):
        terms[term, 0] = steps.terms[0, term]
    for step in range(len(draws)):
        choose(steps.thresholds, drivers[step * each], picks.days)
        for lane in range(LANES):
            picks.days[lane] = steps.ranked_days[windows[lane], picks.days[lane]]
        innovations_of_days(copulas, windows, picks, draws[step], strip)
        if len(steps.terms):
            radii(terms, drivers[step * each + 1], picks.stretches)
            stretch(draws[step], picks.stretches)


@kernel
def _normals(steps: Steps, drivers: Floats, chosen: Choices, draws: Floats) -> None:
    size, each = draws.shape[1], len(drivers) // len(draws)
    for step in range(len(draws)):
        given = drivers[(step + 1) * each - size :]
        for factor in range(size):
            for lane in range(LANES):
                draws[step, factor, lane] = given[factor, lane]
    if len(steps.terms):
        terms = np.empty((TERMS, LANES))
        to_lanes(steps.terms, chosen.windows, 0, terms)
        for step in range(len(draws)):
            radii(terms, drivers[step * each], chosen.radii[step])


class Sorting(NamedTuple):
    starts: Starts
    steps: Steps
    seed: int


@kernel
def _draw(
    mixture: Mixture, sorting: Sorting, drivers: Floats, paths: Ints, chosen: Choices, draws: Floats, strip: Strip
) -> None:
    once = 1 if len(sorting.starts.thresholds) else 0
    if once:
        _choose(mixture, sorting.starts, sorting.seed, paths, drivers[0], chosen)
    else:
        chosen.windows[:], chosen.starts[:] = 0, 0
    if mixture.copulas.days:
        _days(mixture.copulas, sorting.steps, drivers[once:], chosen.windows, draws, strip)
    else:
        _normals(sorting.steps, drivers[once:], chosen, draws)


@parallel
def mixture_paths(
    first: int, last: int, mixture: Mixture, roots: Floats, sorting: Sorting, drivers: Floats, paths: Ints, out: Floats
) -> None:
    """out[tile, step, factor, lane], under constant correlations."""
    chosen, strip = new_choices(out.shape[1]), new_strip(out.shape[2])
    for tile in range(first, last):
        _draw(mixture, sorting, drivers[tile], paths[tile], chosen, out[tile], strip)
        constant_moves(mixture, roots, chosen, out[tile], strip)


@parallel
def dynamic_paths(
    first: int,
    last: int,
    mixture: Mixture,
    moving: Dynamics,
    sorting: Sorting,
    drivers: Floats,
    paths: Ints,
    out: Floats,
) -> None:
    """out[tile, step, factor, lane], under dynamic correlations."""
    chosen, strip, matrices = new_choices(out.shape[1]), new_strip(out.shape[2]), new_matrices(out.shape[2])
    for tile in range(first, last):
        _draw(mixture, sorting, drivers[tile], paths[tile], chosen, out[tile], strip)
        dynamic_moves(mixture, moving, chosen, out[tile], strip, matrices)
