"""Independent steps from given standard normals, for importance sampling."""

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.distributions.draws import UNIFORM, Laws, locate, stretch_to_margins
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.linalg import multiply
from fastress._kernels.numerics.scores import radii
from fastress._kernels.runtime import parallel


@parallel
def drive_steps(first: int, last: int, laws: Laws, terms: Floats, rare: int, drivers: Floats, out: Floats) -> None:
    """out[tile, step, factor, lane] as `draw_steps` gives it, from drivers[tile, driver, lane].

    A step's drivers are the score of its radius, if `rare` is one, and a normal for each factor. terms[law, TERMS, 1]
    give the radii.
    """
    spare, stretch, factors = np.empty((1, LANES)), np.empty(LANES), out.shape[2]
    for tile in range(first, last):
        for step in range(out.shape[1]):
            law, draws, start = min(step, len(laws.df) - 1), out[tile, step], step * (rare + factors)
            multiply(laws.factor[law], drivers[tile, start + rare : start + rare + factors], draws, LANES, True)
            if laws.df[law] < np.inf:
                radii(terms[law], drivers[tile, start], stretch)
            stretch_to_margins(laws, law, stretch, LANES, draws, spare)
            if laws.margins[law] != UNIFORM:
                locate(draws, laws.location[law], laws.scale[law], LANES)
