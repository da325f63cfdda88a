"""The one way in which a frozen model gets its fields."""

from dataclasses import MISSING, fields
from typing import Any, TypeVar

Model = TypeVar("Model")


def set_fields(model: Any, **values: Any) -> None:
    """For a constructor that has checked what the user stated. Each field without a default needs a value."""
    declared = {field.name: field for field in fields(model)}
    needed = {name for name, field in declared.items() if field.default is MISSING and not hasattr(model, name)}
    if not needed <= values.keys() <= declared.keys():
        raise TypeError(f"{type(model).__name__} has the fields {list(declared)}, and got {list(values)}.")
    for name, value in values.items():
        object.__setattr__(model, name, value)


def assembled(kind: type[Model], /, **values: Any) -> Model:
    """A model from fields that are known to be valid, which its constructor would check and round once more."""
    model = object.__new__(kind)
    set_fields(model, **values)
    return model
