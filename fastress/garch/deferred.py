"""Fields of a result that are made when first read, since making them all would take as long as a GARCH fit."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result", bound=type)


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:
            raise AttributeError(self._name)  # As for any field without a default.
        if isinstance(value := vars(result)[self._name], partial):
            value = vars(result)[self._name] = value()
        return value


def deferring(*names: str) -> Callable[[Result], Result]:
    """Above `dataclass`: these fields may be given as a `partial`, which is called when the field is first read."""

    def decorate(kind: Result) -> Result:
        for name in names:
            setattr(kind, name, _Deferred(name))
        return kind

    return decorate
