"""What a model file holds of each model, and how the model is made again: a module for each method."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from fastress.errors import InputError
from fastress.io.stored.layout import Layout

LAYOUTS: dict[type, Layout] = {
    layout.kind: layout
    for module in iter_modules(__path__, f"{__name__}.")
    for layout in getattr(import_module(module.name), "LAYOUTS", ())
}
BUILDERS: dict[str, Callable[..., Any]] = {layout.tag: layout.build for layout in LAYOUTS.values()}


def describe(model: Any) -> tuple[str, dict[str, Any]]:
    if (layout := LAYOUTS.get(type(model))) is None:
        raise InputError(
            f"A {type(model).__name__} cannot be saved. save_model takes fitted or stated models, whose labels are"
            " text, numbers, dates or tuples of them."
        )
    return layout.tag, layout.fields(model)
