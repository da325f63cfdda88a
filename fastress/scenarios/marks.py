"""What pooled probabilities remember of their paths, in `attrs`, so that they are not put on others unnoticed."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import LANES
from fastress.errors import DataWarning, InputError, warn
from fastress.risk.blocks import Recipe
from fastress.scenarios.totals import since_today, summing

_MARKED_FACTORS, _MARKED_PATHS = 4, 4


class Paths(NamedTuple):
    recipe: Recipe
    factors: pd.Index
    seed: int | None
    ratios: Floats | None  # Of focused paths.


def _first_moves(paths: Paths, columns: list[int]) -> dict[str, list[float]]:
    """Of the first step alone, which a longer horizon leaves as it is."""
    first = range(min(_MARKED_PATHS, paths.recipe.paths))
    moves = since_today(paths.recipe, summing(np.array(columns, np.int64)), 1, first)
    return {str(paths.factors[column]): values for column, values in zip(columns, moves.T.tolist(), strict=True)}


def weight_marks(paths: Paths) -> dict[str, Any]:
    marks: dict[str, Any] = {} if paths.seed is None else {"seed": paths.seed}
    return marks if paths.ratios is None else marks | {"focus": float(paths.ratios[:LANES].sum())}


def pooled_marks(paths: Paths) -> dict[str, Any]:
    """They are few, since pandas copies `attrs` at each operation."""
    if paths.seed is None:
        return weight_marks(paths)
    return weight_marks(paths) | {"first_moves": _first_moves(paths, list(range(len(paths.factors))[:_MARKED_FACTORS]))}


def check_marks(theirs: Mapping[Any, Any], paths: Paths) -> None:
    if paths.seed is None:
        return
    if theirs.get("seed") not in (None, paths.seed):
        raise InputError(
            f"These probabilities were pooled on the paths of seed {theirs['seed']}, and mean nothing for those of"
            f" seed {paths.seed}. Pool the views on these scenarios."
        )
    if theirs.get("focus") != weight_marks(paths).get("focus"):
        raise InputError(
            "Focused paths are other paths, and need their own weights to have the model's law. Pool the views on"
            " these very scenarios, or pass their .probabilities times your own weights."
        )
    if "first_moves" in theirs and _differ(theirs["first_moves"], paths):
        warn(
            "These probabilities were pooled on other paths of the same seed, so the views need not hold on these."
            " Pool the views on these scenarios.",
            DataWarning,
        )


def _differ(theirs: Mapping[str, list[float]], paths: Paths) -> bool:
    """Only shared factors count, since an expansion keeps the paths of its core under other names."""
    shared = [column for column, factor in enumerate(paths.factors) if str(factor) in theirs]
    return bool(shared) and not all(
        math.isclose(our, their, rel_tol=1e-6)
        for name, moves in _first_moves(paths, shared).items()
        for our, their in zip(moves, theirs[name], strict=False)
    )
