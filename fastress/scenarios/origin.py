"""What a model tells about the scenarios that it made, so that risk can be judged in one place for all models."""

from dataclasses import dataclass

from fastress._boundary.arrays import Floats
from fastress.moves.sample import Sample


@dataclass(frozen=True, eq=False)
class Origin:
    """Arrays have a value for each factor of the scenarios.

    Attributes
    ----------
    sample
        The moves that the model was fitted to, or that the scenarios are.
    drift
        The mean move of a step, where it was estimated. A mean that the user stated or implied by a shock is no drift.
    variance_growth
        What a step multiplies the expected variance by, in the long run. Above one, it explodes.
    resampled_days
        The effective number of days, where a step repeats the residuals of one of them exactly.
    limits
        From `max_move`: (lowest or highest, factor), for each step's move.
    """

    sample: Sample | None = None
    drift: Floats | None = None
    variance_growth: Floats | None = None
    limits: Floats | None = None
    resampled_days: float | None = None


STATED = Origin()
