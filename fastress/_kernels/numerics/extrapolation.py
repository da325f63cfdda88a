"""Squared extrapolation of EM (Varadhan and Roland), on parameters held as one vector."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.runtime import inline, kernel

FIRST_LONGEST = 4.0  # The longest step that a run tries at first.


class Points(NamedTuple):
    """Parameter vectors: where an iteration began, one and two EM steps on, far along their curve, and a step on."""

    origin: Floats
    first: Floats
    second: Floats
    far: Floats
    settled: Floats


@kernel
def new_points(size: int) -> Points:
    return Points(np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size))


@kernel
def extrapolate(points: Points, longest: float) -> float:
    """far = origin + 2 a r + a^2 v, where r and v are the first and second differences of the three EM points.

    Returns the step length a = |r| / |v|, held between one and `longest`.
    """
    origin, first, second = points.origin, points.first, points.second
    speed = bend = 0.0
    for index in range(len(origin)):
        speed += (first[index] - origin[index]) ** 2
        bend += (second[index] - 2.0 * first[index] + origin[index]) ** 2
    length = min(max(math.sqrt(speed / bend), 1.0), longest) if bend > 0.0 else 1.0
    for index in range(len(origin)):
        r, v = first[index] - origin[index], second[index] - 2.0 * first[index] + origin[index]
        points.far[index] = origin[index] + length * (2.0 * r + length * v)
    return length


@inline
def next_longest(longest: float, length: float, rose: bool) -> float:
    """Longer after a step at the limit that raised the likelihood, and shorter after one that did not."""
    if not rose:
        return max(1.0, 0.25 * length)
    return 4.0 * longest if length == longest else longest
