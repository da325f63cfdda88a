"""One factor's GARCH filter and fit in a model file."""

from typing import Any

from fastress._boundary.arrays import Floats
from fastress.garch.univariate import GarchFilter, GarchFit, information_of
from fastress.io.stored.layout import Layout, attributes

_FILTER = ("params", "variance", "residuals", "next_variance", "loglikelihood")


def _fit_fields(fit: GarchFit) -> dict[str, Any]:
    return attributes(*_FILTER, "converged", "on_bound")(fit) | {"information": information_of(fit)}


def _fit(information: tuple[Floats, Floats, Floats], **fields: Any) -> GarchFit:
    return GarchFit(**fields, _information=information)


LAYOUTS = [
    Layout("garch-filter", GarchFilter, attributes(*_FILTER), GarchFilter),
    Layout("garch-fit", GarchFit, _fit_fields, _fit),
]
