"""The widths that loops work in, and rounding to them."""

from fastress._kernels.runtime import inline

PACK: int = 8  # 64 bytes of doubles.
SINGLES_PACK: int = 16
STRIP = 4 * PACK  # `linalg.multiply` takes lanes in multiples of this.
LANES = 256  # Paths in a tile, which is laid out (step, factor, lane) so that loops over paths vectorise.


def round_up(count: int, width: int) -> int:
    """The least multiple of `width` that holds `count`. Kernels call it as `padded`."""
    return (count + width - 1) // width * width


padded = inline(round_up)
