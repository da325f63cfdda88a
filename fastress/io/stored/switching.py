"""Switching models in a model file."""

from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress.distributions.elliptical_fit import EllipticalFit
from fastress.errors import InputError
from fastress.io.stored.layout import Layout, attributes, require_shapes
from fastress.switching.fitted import SwitchingFit
from fastress.switching.model import ARGUMENTS, SwitchingModel
from fastress.switching.rules import Event, Indicator, Trigger

_TRIGGER = ("factor", "at_least", "at_most", "measure", "regime", "event", "probability")
_FIT = attributes("moves", "loglikelihood", "bic_by_regimes", "seed", "_laws", "_transitions")


def _fit(moves: pd.DataFrame, laws: tuple[EllipticalFit, ...], transitions: Floats, **rest: Any) -> SwitchingFit:
    require_shapes((transitions, (len(laws), len(laws))), (moves, (max(len(moves), 1), len(laws[0].factors))))
    if not all(isinstance(law, EllipticalFit) and law.factors.equals(moves.columns) for law in laws):
        raise InputError("its regimes are not laws of the factors of its moves")
    if not np.all(transitions > 0.0) or not np.allclose(transitions.sum(axis=1), 1.0):
        raise InputError("its transitions are not probabilities")
    return SwitchingFit(moves, _laws=laws, _transitions=transitions, **rest)


LAYOUTS = [
    Layout("switching-fit", SwitchingFit, _FIT, _fit),
    Layout("switching-model", SwitchingModel, attributes(*ARGUMENTS), SwitchingModel),
    Layout("indicator", Indicator, attributes("factor", "measure"), Indicator),
    Layout("event", Event, attributes("name", "moves", "probability", "after", "others"), Event),
    Layout("trigger", Trigger, attributes(*_TRIGGER), Trigger),
]
