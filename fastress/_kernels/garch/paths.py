"""GARCH paths: from a mixture of windows with their copulas, or from resampled residuals.

A tile's randomness is drawn first: each path's window and starting day, and each step's normals and Student-t radius,
or its empirical day. Then `constant_moves` or `dynamic_moves` correlates the draws, and turns them into moves.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.correlations import Recursions, advance, correlation_root, gather, new_pack
from fastress._kernels.garch.empirical import Picks, new_picks, pick, stretch
from fastress._kernels.garch.history import History, residuals_on
from fastress._kernels.garch.roots import colour, correlate
from fastress._kernels.garch.unfolding import WIDTH, Margins, Strip, new_strip, start_variances, unfold
from fastress._kernels.numerics.lanes import LANES, PACK
from fastress._kernels.numerics.machine import load, store
from fastress._kernels.numerics.random import CHOICES, choose, normals, student_radii, uniforms
from fastress._kernels.numerics.student import to_normal_by_lane
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import kernel, parallel


class Copulas(NamedTuple):
    """What each window's draws are. With no `days`, they are normals; else the empirical copula's innovations."""

    df: Floats  # (window,): infinite but for the Student-t copula
    to_normal: Floats  # (window, MAP_SIZE)
    days: int
    smoothing: float
    innovations: Floats  # (window * day, factor). Without rows, they are the residuals of `history` less `centres`.
    history: History
    centres: Floats  # (window, padded factor)


class Mixture(NamedTuple):
    cumulative: Floats  # (window,): probabilities
    starts: History  # A path starts from the variances of one of its window's days here.
    copulas: Copulas
    margins: Margins


class Choices(NamedTuple):
    """For each lane of a tile."""

    windows: Ints
    starts: Ints
    window_draws: Floats
    start_draws: Floats
    radii: Floats  # (step, lane): of the Student-t copula


@kernel
def new_choices(steps: int) -> Choices:
    windows, starts = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    return Choices(windows, starts, np.empty(LANES), np.empty(LANES), np.empty((steps, LANES)))


@kernel
def _choose(cumulative: Floats, days: int, seed: int, paths: Ints, chosen: Choices) -> None:
    uniforms(seed, paths, 0, CHOICES, chosen.window_draws, chosen.start_draws)
    choose(cumulative, chosen.window_draws, chosen.windows)
    for lane in range(LANES):
        chosen.starts[lane] = int(chosen.start_draws[lane] * days)


@parallel
def windows_of_paths(first: int, last: int, cumulative: Floats, seed: int, paths: Ints, out: Ints) -> None:
    """out[tile, lane] = the window that the path takes."""
    chosen = new_choices(0)
    for tile in range(first, last):
        _choose(cumulative, 1, seed, paths[tile], chosen)
        for lane in range(LANES):
            out[tile, lane] = chosen.windows[lane]


@kernel
def innovations_of_days(copulas: Copulas, windows: Ints, picks: Picks, draws: Floats, strip: Strip) -> None:
    """draws[:, lane] = the innovations of day picks.days[lane] of the lane's window, which uses up the days."""
    if len(copulas.innovations):
        for lane in range(LANES):
            picks.days[lane] += windows[lane] * copulas.days
        to_lanes(copulas.innovations, picks.days, 0, draws)
        return
    for start in range(0, LANES, WIDTH):
        lanes = slice(start, start + WIDTH)
        residuals_on(copulas.history, copulas.centres, windows[lanes], picks.days[lanes], strip.by_lane)
        to_lanes(strip.by_lane, strip.lanes, 0, strip.variances)
        for factor in range(len(draws)):
            for lane in range(0, WIDTH, PACK):
                store(draws, factor, start + lane, load(strip.variances, factor, lane))


@kernel
def _draw(mixture: Mixture, seed: int, paths: Ints, chosen: Choices, draws: Floats, strip: Strip) -> None:
    """Make a tile's choices, and fill draws[step, factor, lane] with normals or with stretched days."""
    copulas = mixture.copulas
    _choose(mixture.cumulative, mixture.starts.days, seed, paths, chosen)
    if copulas.days:
        picks = new_picks()
        for step in range(len(draws)):
            pick(copulas.days, copulas.smoothing, seed, paths, step, picks)
            innovations_of_days(copulas, chosen.windows, picks, draws[step], strip)
            stretch(draws[step], picks.stretches)
        return
    normals(seed, paths, draws)
    if copulas.df[chosen.windows[0]] < np.inf:
        df = np.empty(LANES)
        for lane in range(LANES):
            df[lane] = copulas.df[chosen.windows[lane]]
        for step in range(len(draws)):
            student_radii(seed, paths, step, df, LANES, chosen.radii[step])


@kernel
def _student_scores(to_normal: Floats, windows: Ints, radii: Floats, draws: Floats, start: int, maps: Floats) -> None:
    """Turn the correlated normals draws[step, factor, start : start + WIDTH] into the copulas' normal scores."""
    to_lanes(to_normal, windows, 0, maps)
    for step in range(len(draws)):
        sizes = radii[step, start : start + WIDTH]
        for factor in range(draws.shape[1]):
            row = draws[step, factor, start : start + WIDTH]
            for lane in range(len(row)):
                row[lane] *= sizes[lane]
            to_normal_by_lane(row, maps)


@kernel
def constant_moves(mixture: Mixture, roots: Floats, chosen: Choices, draws: Floats, strip: Strip) -> None:
    """Turn a tile's draws[step, factor, lane] into moves. roots[window, entry] may have no entries, for none."""
    if roots.shape[1]:
        correlate(roots, chosen.windows, draws)
    for start in range(0, LANES, WIDTH):
        windows = chosen.windows[start : start + WIDTH]
        if mixture.copulas.df[windows[0]] < np.inf:
            _student_scores(mixture.copulas.to_normal, windows, chosen.radii, draws, start, strip.maps)
        start_variances(mixture.starts, windows, chosen.starts[start : start + WIDTH], strip)
        unfold(mixture.margins, windows, draws, start, strip)


@parallel
def mixture_paths(first: int, last: int, mixture: Mixture, roots: Floats, seed: int, paths: Ints, out: Floats) -> None:
    """out[tile, step, factor, lane], under constant correlations."""
    chosen, strip = new_choices(out.shape[1]), new_strip(out.shape[2])
    for tile in range(first, last):
        _draw(mixture, seed, paths[tile], chosen, out[tile], strip)
        constant_moves(mixture, roots, chosen, out[tile], strip)


class Dynamics(NamedTuple):
    recursions: Recursions
    first_q: Floats  # (window * starting day, entry)


class Matrices(NamedTuple):
    """Scratch for WIDTH lanes."""

    q: Floats  # (pack, entry, PACK)
    root: Floats  # (entry, PACK)
    panel: Floats  # (factor, PACK)
    recursion: Recursions
    rows: Ints  # (lane,): of `first_q`


@kernel
def new_matrices(size: int) -> Matrices:
    entries = size * (size + 1) // 2
    q, root, panel = np.empty((WIDTH // PACK, entries, PACK)), np.empty((entries, PACK)), np.empty((size, PACK))
    return Matrices(q, root, panel, new_pack(entries), np.empty(WIDTH, np.int64))


@kernel
def _start_q(first_q: Floats, days: int, windows: Ints, starts: Ints, matrices: Matrices) -> None:
    for lane in range(WIDTH):
        matrices.rows[lane] = windows[lane] * days + starts[lane]
    for pack in range(WIDTH // PACK):
        to_lanes(first_q, matrices.rows[pack * PACK : (pack + 1) * PACK], 0, matrices.q[pack])


@kernel
def _correlate_by_q(matrices: Matrices, draws: Floats, start: int) -> None:
    for pack in range(WIDTH // PACK):
        correlation_root(matrices.q[pack], len(draws), matrices.root)
        colour(matrices.root, draws, start + pack * PACK, matrices.panel)


@kernel
def _advance_q(recursions: Recursions, windows: Ints, matrices: Matrices, draws: Floats, start: int) -> None:
    for pack in range(WIDTH // PACK):
        gather(recursions, windows[pack * PACK : (pack + 1) * PACK], matrices.recursion)
        advance(matrices.recursion, draws, start + pack * PACK, matrices.q[pack], matrices.panel)


@kernel
def dynamic_moves(
    mixture: Mixture, dynamics: Dynamics, chosen: Choices, draws: Floats, strip: Strip, matrices: Matrices
) -> None:
    """As `constant_moves`, but each step's correlation comes from the path's own Q, which then follows the draw."""
    for start in range(0, LANES, WIDTH):
        windows, starts = chosen.windows[start : start + WIDTH], chosen.starts[start : start + WIDTH]
        _start_q(dynamics.first_q, mixture.starts.days, windows, starts, matrices)
        for step in range(len(draws)):
            _correlate_by_q(matrices, draws[step], start)
            if mixture.copulas.df[windows[0]] < np.inf:
                radii, today = chosen.radii[step : step + 1], draws[step : step + 1]
                _student_scores(mixture.copulas.to_normal, windows, radii, today, start, strip.maps)
            if step + 1 < len(draws):
                _advance_q(dynamics.recursions, windows, matrices, draws[step], start)
        start_variances(mixture.starts, windows, starts, strip)
        unfold(mixture.margins, windows, draws, start, strip)


@parallel
def dynamic_paths(
    first: int, last: int, mixture: Mixture, dynamics: Dynamics, seed: int, paths: Ints, out: Floats
) -> None:
    """out[tile, step, factor, lane], under dynamic correlations."""
    chosen, strip, matrices = new_choices(out.shape[1]), new_strip(out.shape[2]), new_matrices(out.shape[2])
    for tile in range(first, last):
        _draw(mixture, seed, paths[tile], chosen, out[tile], strip)
        dynamic_moves(mixture, dynamics, chosen, out[tile], strip, matrices)


class Resampling(NamedTuple):
    cumulative: Floats  # (day,): probabilities
    residuals: Floats  # (day, factor), standardised
    starts: History  # Of one window and one day, as are the margins.
    margins: Margins


@parallel
def resampled_paths(first: int, last: int, model: Resampling, seed: int, paths: Ints, out: Floats) -> None:
    """out[tile, step, factor, lane], where each step takes the residuals of one day, the same for all factors."""
    days, draws, unused = np.empty(LANES, np.int64), np.empty(LANES), np.empty(LANES)
    strip, zeros = new_strip(out.shape[2]), np.zeros(WIDTH, np.int64)
    for tile in range(first, last):
        for step in range(out.shape[1]):
            uniforms(seed, paths[tile], step, CHOICES, draws, unused)
            choose(model.cumulative, draws, days)
            to_lanes(model.residuals, days, 0, out[tile, step])
        for start in range(0, LANES, WIDTH):
            start_variances(model.starts, zeros, zeros, strip)
            unfold(model.margins, zeros, out[tile], start, strip)
