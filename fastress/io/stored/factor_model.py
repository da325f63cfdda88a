"""A factor model in a model file."""

from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.frozen import assembled
from fastress.errors import InputError
from fastress.factor_model.model import FactorModel
from fastress.io.stored.layout import Layout, attributes, require_shapes
from fastress.moves.sample import Sample

_BY_NAME = ("specific_volatility", "specific_df", "r_squared", "prior_share", "observations")
_OTHERS = attributes("betas", "core_moves", "core_covariance", "coupling", "largest_scale", "_sample")


def _fields(model: FactorModel) -> dict[str, Any]:
    """The names are stored once, with the betas."""
    return _OTHERS(model) | {name: getattr(model, name).to_numpy() for name in _BY_NAME}


def _factor_model(betas: pd.DataFrame, sample: Sample | None, **fields: Any) -> FactorModel:
    (names, factors), core, covariance = betas.shape, fields["core_moves"], fields["core_covariance"]
    require_shapes((betas, (names, factors)), *((fields[name], (names,)) for name in _BY_NAME[:-1]))
    require_shapes((fields["observations"], (names,)), kind=np.int64)
    require_shapes(*([] if core is None else [(core, (len(core), factors))]))
    require_shapes(*([] if covariance is None else [(covariance, (factors, factors))]))
    require_shapes(*([] if sample is None else [(sample.lowest, (names,)), (sample.highest, (names,))]))
    if not factors or not (fields["specific_df"] >= 2.0).all():
        raise InputError("it has no core factor, or degrees of freedom under 2")
    series = {name: pd.Series(fields[name], betas.index, name=name) for name in _BY_NAME}
    return assembled(FactorModel, betas=betas, _sample=sample, **fields | series)


LAYOUTS = [Layout("factor-model", FactorModel, _fields, _factor_model)]
