"""Laws and copulas in a model file."""

from functools import partial
from typing import Any

import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import assembled
from fastress.distributions.copulas import GaussianCopula, StudentCopula
from fastress.distributions.elliptical import Elliptical, law_fields
from fastress.distributions.elliptical_fit import EllipticalFit
from fastress.distributions.matrices import Repair
from fastress.distributions.meta_t import MetaT, fitted_to
from fastress.distributions.sampling import as_df
from fastress.io.stored.layout import Layout, attributes, require_shapes
from fastress.moves.sample import Sample
from fastress.plausibility.laws import PerPortfolioLaw


def _sample_fields(sample: Sample) -> dict[str, Any]:
    kinds = None if sample.kind is None else sample.kind.reindex(sample.lowest.index).fillna("").tolist()
    return attributes("lowest", "highest", "percent", "steps_per_year")(sample) | {"kind": kinds}


def _sample(
    lowest: pd.Series,
    highest: pd.Series,
    kind: list[str] | None = None,
    percent: bool = False,
    steps_per_year: float | None = None,
) -> Sample:
    """`kind` has a text for each factor, which is empty where the moves did not tell."""
    require_shapes((lowest, (len(lowest),)), (highest, (len(lowest),)))
    kinds = None if kind is None else pd.Series(kind, lowest.index, dtype=object)
    return Sample(lowest, highest, None if kinds is None else kinds[kinds != ""], percent, steps_per_year)


def _elliptical(
    kind: type[Elliptical],
    /,
    mean: pd.Series,
    shape: pd.DataFrame,
    df: float,
    sample: Sample | None = None,
    **rest: Any,
) -> Elliptical:
    require_shapes((shape, (len(mean), len(mean))))
    return assembled(
        kind, **law_fields(mean.to_numpy(), shape.to_numpy(), mean.index, as_df(df)) | rest, _sample=sample
    )


def _meta_t(sample: Sample | None = None, **stated: Any) -> MetaT:
    return fitted_to(sample, MetaT(**stated))


def _per_portfolio(margins: pd.DataFrame, scores: Floats, estimator: str) -> PerPortfolioLaw:
    require_shapes((scores, (len(scores), len(margins))))
    return assembled(
        PerPortfolioLaw, factors=margins.index, _margins=margins, _scores=scores, _estimator=estimator, _laws={}
    )


LAYOUTS = [
    Layout("sample", Sample, _sample_fields, _sample),
    Layout(
        "elliptical",
        Elliptical,
        attributes("mean", "shape", "df", "repair", "_sample"),
        partial(_elliptical, Elliptical),
    ),
    Layout(
        "elliptical-fit",
        EllipticalFit,
        attributes("mean", "shape", "df", "loglikelihood", "converged", "_sample"),
        partial(_elliptical, EllipticalFit),
    ),
    Layout("repair", Repair, attributes("correlation", "distance", "largest_change"), Repair),
    Layout("gaussian-copula", GaussianCopula, attributes("correlation"), GaussianCopula),
    Layout("student-copula", StudentCopula, attributes("correlation", "df"), StudentCopula),
    Layout(
        "meta-t", MetaT, attributes("location", "scale", "correlation", "marginal_df", "copula_df", "_sample"), _meta_t
    ),
    Layout("per-portfolio-law", PerPortfolioLaw, attributes("_margins", "_scores", "_estimator"), _per_portfolio),
]
