"""Long gaps, across which a change is not the move of one step."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.dates import dates_of, days_of
from fastress._boundary.inputs import label_text, listing
from fastress.errors import DataWarning, warn

_NAMED = 2


class Gap(NamedTuple):
    before: int  # The rows of the levels on either side.
    after: int
    factors: Sequence[Hashable]


def clock_of(rows: pd.Index) -> Floats:
    """Each row's time in days. Rows without dates count as a day each."""
    dates = dates_of(rows)
    return np.arange(float(len(rows))) if dates is None else days_of(dates)


def warn_of_gaps(gaps: list[Gap], rows: pd.Index, clock: Floats) -> None:
    if not gaps:
        return
    unit = "rows" if dates_of(rows) is None else "days"
    gaps = sorted(gaps, key=lambda gap: clock[gap.before] - clock[gap.after])
    named = "; ".join(
        f"{listing(gap.factors, 3) if len(gap.factors) else 'the history'} has no value between"
        f" {label_text(rows[gap.before])} and {label_text(rows[gap.after])}"
        f" ({clock[gap.after] - clock[gap.before]:,.0f} {unit})"
        for gap in gaps[:_NAMED]
    )
    more = f", and there are {len(gaps) - _NAMED:,} more" if len(gaps) > _NAMED else ""
    warn(
        f"A long gap: {named}{more}. The change across it is not one step's move, and was left out."
        f" To keep it, raise max_gap, which is in {unit}.",
        DataWarning,
    )
