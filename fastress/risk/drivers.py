"""Paths as a function of independent standard normals, their *drivers*. Importance sampling tilts only these."""

from typing import NamedTuple, Protocol, runtime_checkable

from fastress._boundary.arrays import Floats, Ints


class Channels(NamedTuple):
    """A path's drivers in order: those drawn `once`, then for each step its `rare` ones and its `plain` ones.

    Those drawn once and the rare ones stand for choices that are sorted, so that a low driver is the stressed choice:
    a volatile day, a large Student-t radius, an event, the last regime. The plain ones have no such end.
    """

    once: int
    rare: int
    plain: int

    @property
    def per_step(self) -> int:
        return self.rare + self.plain

    def count(self, steps: int) -> int:
        return self.once + steps * self.per_step


class Driven(Protocol):
    @property
    def channels(self) -> Channels: ...

    def fill_from(self, drivers: Floats, paths: Ints, out: Floats) -> None:
        """Write out[tile, step, factor, lane] from drivers[tile, driver, lane], which it may overwrite.

        Standard normal drivers give exactly the source's law. Other randomness may come from its seed and `paths`.
        """


@runtime_checkable
class Drivable(Protocol):
    def driven(self, harm: Floats) -> Driven:
        """harm[factor] is roughly the loss from a move of one. It only decides how choices are sorted."""
