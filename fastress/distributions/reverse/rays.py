"""Rays from the centre of a law: which to try, and where each reaches a level."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from fastress._boundary.arrays import Floats, Ints
from fastress.distributions.reverse.chart import Chart, Loss, lengths

TOLERANCE = 2e-13
_LONGEST_STEP, _FARTHEST = math.log(4.0), math.log(200.0)


def unit(vectors: Floats) -> Floats:
    return vectors / lengths(vectors)[:, None]


def fixed_normals(*shape: int) -> Floats:
    """The same on every run: they spread the starts, and are no sample of anything."""
    return np.random.RandomState(0x40000).standard_normal(shape)


def crossings(share: Callable[[Ints, Floats], Floats], guesses: Floats, tolerance: float = TOLERANCE) -> Floats:
    """For each ray, a radius near its guess at which `share(rays, radii)` rises to one, or infinity if there is none.

    The share is zero at the centre, and at the result it is never under one. It is mostly like a power of the radius,
    so secants are drawn in logs. Halving the bracket takes over where they fail, as at a jump.
    """
    found, rays, place = np.full(len(guesses), np.inf), np.arange(len(guesses)), np.log(guesses)
    low, high, limit = np.full(len(rays), -np.inf), np.full(len(rays), np.inf), place + _FARTHEST
    last_place = last_miss = np.full(len(rays), np.nan)
    for attempt in range(120):
        if not len(rays):
            break
        miss = np.log(share(rays, np.exp(place))) - tolerance
        reached = miss >= -tolerance
        low, high = np.where(reached, low, place), np.where(reached, place, high)
        found[rays] = np.exp(high)
        slope = (miss - last_miss) / (place - last_place) if attempt else 1.0
        secant = place - np.clip(miss / slope, -_LONGEST_STEP, _LONGEST_STEP)
        blind = np.where(np.isfinite(high - low), 0.5 * (low + high), place + np.where(reached, -0.7, 0.7))
        trusted = (low < secant) & (secant < high) & (attempt < 8 or attempt % 3 == 0)
        level = miss == -tolerance  # Either the very crossing or a plateau, which a look just inside will tell.
        look = level & (last_miss != miss)
        secant, trusted = np.where(look, place - 0.9 * tolerance, secant), trusted | look
        going = (level | ~(np.abs(miss) <= tolerance)) & (high - low > tolerance) & (low < limit)
        last_place, last_miss, place = place[going], miss[going], np.where(trusted, secant, blind)[going]
        rays, low, high, limit = rays[going], low[going], high[going], limit[going]
    return found


def survey(chart: Chart, loss: Loss) -> Floats:
    """Unit vectors u to start from.

    Each held factor moves alone, and with the others following it. Then come the principal components, the slope of
    the loss at the centre, and an even spread, which for a few factors is fine enough to be a grid.
    """
    held = len(chart.held)
    root = chart.held_loadings[:, :held]
    if held == 1:
        vectors = np.ones((1, 1))
    elif held == 2:
        angles = np.pi * (np.arange(360) + 0.5) / 360
        vectors = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        components = linalg.eigh(root.T @ root, subset_by_index=(max(held - 8, 0), held - 1), check_finite=False)[1].T
        vectors = np.vstack([components, fixed_normals(max(64, 4096 // held), held)])
    slope = chart.loss_gradient(loss, chart.at(np.zeros((1, chart.size))))[:, :held]
    alone = linalg.solve_triangular(root, np.eye(held), lower=True, check_finite=False).T
    vectors = np.pad(np.vstack([vectors, alone, root, slope]), ((0, 0), (0, chart.size - held)))
    if chart.meta is not None:
        vectors = np.vstack([vectors, chart.steered(vectors[-held - 1 :])])
    vectors = unit(vectors)
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    return np.vstack([vectors, -vectors])


def spread_best(directions: Floats, costs: Floats, count: int) -> Ints:
    """Up to `count` rows of low cost: first some that are far apart, so that one kind of loss cannot take all."""
    order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
    directions, nearest = directions[order], np.full(len(order), -1.0)
    chosen: list[int] = []
    for quarters, cosine in enumerate((0.0, 0.5, 0.9, 0.995), 1):
        while 4 * len(chosen) < quarters * count and (nearest < cosine).any():
            chosen.append(int(np.argmax(nearest < cosine)))
            nearest = np.maximum(nearest, directions @ directions[chosen[-1]])
    return order[chosen]
