"""Independent steps from elliptical laws, their copulas and meta-t laws."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.curves import follow
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.linalg import multiply
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.random import normals, student_radii
from fastress._kernels.runtime import kernel, parallel

ELLIPTICAL, UNIFORM, STUDENT = range(3)


class Laws(NamedTuple):
    """Each array has a first axis over laws. Maps that a law's margins do not need are never read."""

    factor: Floats  # (law, factor, factor): the lower Cholesky factor of the correlation
    df: Floats  # (law,)
    margins: Ints  # (law,): ELLIPTICAL, UNIFORM or STUDENT
    to_normal: Floats  # (law, MAP_SIZE, 1)
    to_student: Floats  # (law, factor, MAP_SIZE, 1)
    curves: Floats  # (law, factor, ...): the two maps as one table
    location: Floats  # (law, factor)
    scale: Floats  # (law, factor)


@kernel
def stretch_to_margins(laws: Laws, law: int, radii: Floats, lanes: int, draws: Floats, spare: Floats) -> None:
    """draws[factor, :lanes] = margin(draws radii[lane]), for correlated normals. A normal law reads no radii.

    spare is (1 or more, LANES), and may hold the radii.
    """
    for factor in range(len(draws) if laws.df[law] < np.inf else 0):
        for lane in range(lanes):
            draws[factor, lane] *= radii[lane]
    for factor in range(len(draws) if laws.margins[law] != ELLIPTICAL else 0):
        maps = laws.to_normal[law], laws.to_student[law, factor]
        follow(draws[factor, :lanes], laws.curves[law, factor], laws.margins[law] == UNIFORM, *maps, spare)


@kernel
def correlate(
    laws: Laws, law: int, seed: int, paths: Ints, step: int, lanes: int, draws: Floats, spare: Floats
) -> None:
    """Turn independent normals z = draws[factor, :lanes] into margin(L z sqrt(df / chi-square)), in place.

    That is the law's draw before location and scale. paths[lane] names the paths, and spare is (2, LANES).
    """
    dfs, radii = spare[0], spare[1]
    multiply(laws.factor[law], draws, draws, lanes, True)
    if laws.df[law] < np.inf:
        dfs[:lanes] = laws.df[law]
        student_radii(seed, paths, step, dfs, lanes, radii)
    stretch_to_margins(laws, law, radii, lanes, draws, spare)


@kernel
def locate(draws: Floats, location: Floats, scale: Floats, lanes: int) -> None:
    """draws[factor, :lanes] = location[factor] + scale[factor] draws."""
    for factor in range(len(draws)):
        centre, width = location[factor], scale[factor]
        for lane in range(lanes):
            draws[factor, lane] = fma(width, draws[factor, lane], centre)


@parallel
def draw_steps(first: int, last: int, laws: Laws, seed: int, paths: Ints, out: Floats) -> None:
    """out[tile, step, factor, lane] = a draw for paths[tile, lane], of one law for all steps or one for each."""
    spare = np.empty((2, LANES))
    for tile in range(first, last):
        normals(seed, paths[tile], out[tile])
        for step in range(out.shape[1]):
            law, draws = min(step, len(laws.df) - 1), out[tile, step]
            correlate(laws, law, seed, paths[tile], step, LANES, draws, spare)
            if laws.margins[law] != UNIFORM:
                locate(draws, laws.location[law], laws.scale[law], LANES)
