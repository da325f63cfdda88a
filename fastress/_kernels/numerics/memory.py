"""Making and copying arrays inside kernels."""

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.runtime import kernel


@kernel
def new_aligned(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line, so that no pack straddles two."""
    room = np.zeros(rows * columns + PACK)
    first = -(np.int64(room.ctypes.data) // 8) % PACK
    return room[first : first + rows * columns].reshape((rows, columns))


@kernel
def copy(source: Floats, target: Floats) -> None:
    """target[:len(source)] = source, without the check for overlap that makes a slice assignment allocate."""
    for index in range(len(source)):
        target[index] = source[index]
