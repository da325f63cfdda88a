"""How one kind of model is laid out in a model file."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastress.errors import InputError


class Layout(NamedTuple):
    """`build(**fields(model))` makes the model again. The tag and the fields' names are the file format.

    A field may be added if `build` gives it a default, which is what files without it mean. A field "hints" holds
    what only saves work, and `build` ignores whatever of it does not suit this release.
    """

    tag: str
    kind: type
    fields: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


def attributes(*names: str) -> Callable[[Any], dict[str, Any]]:
    """Fields that are the model's attributes, stored without a leading underscore."""
    return lambda model: {name.lstrip("_"): getattr(model, name) for name in names}


def require_shapes(*pairs: tuple[Any, tuple[int, ...]], kind: type = np.float64) -> None:
    """Kernels trust their shapes, so those from a file are checked."""
    for array, shape in pairs:
        if np.shape(array) != shape or np.asarray(array).dtype != kind:
            raise InputError(f"it has {np.asarray(array).dtype} of shape {np.shape(array)} where {shape} belongs")
