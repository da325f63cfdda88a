"""Copies between the user's layout, a row per path, and tiles, which have paths innermost."""

from fastress._arrays import LANES, Floats, Ints
from fastress._kernels.runtime import parallel


@parallel
def gather(first: int, last: int, rows: Floats, paths: Ints, out: Floats) -> None:
    """out[tile, step] = row `path` of `rows` and, where a row holds fewer steps than the tile, the rows after it."""
    steps_in_row = rows.shape[1]
    for tile in range(first, last):
        for step in range(out.shape[1]):
            later, within = divmod(step, steps_in_row)
            for lane in range(LANES):
                moves = rows[paths[tile, lane] + later, within]
                for factor in range(len(moves)):
                    out[tile, step, factor, lane] = moves[factor]


@parallel
def scatter(first: int, last: int, block: Floats, out: Floats) -> None:
    """out[path, column] = block[tile, column, lane], for as many paths as `out` has."""
    for tile in range(first, last):
        rows = out[tile * LANES : (tile + 1) * LANES]
        for lane in range(len(rows)):
            for column in range(rows.shape[1]):
                rows[lane, column] = block[tile, column, lane]
