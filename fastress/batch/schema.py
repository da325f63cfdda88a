"""What all parts of a stress file share: strict keys, and one-line errors that name the key."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, TypeVar

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from fastress._boundary.inputs import suggestion
from fastress._boundary.limits import MAX_HORIZON, MAX_PATHS
from fastress.errors import InputError


class StressFileError(InputError):
    """A mistake in the stress file itself, as opposed to something that today's data do not allow."""


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, stated: Any) -> Any:
        for key in stated if isinstance(stated, dict) else ():
            if key not in cls.model_fields:
                raise PydanticCustomError("unknown_key", "", {"key": key, "hint": suggestion(key, cls.model_fields)})
        return stated

    def stated(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that have a value, to pass on as keyword arguments."""
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def one_stated(self, *keys: str, required: bool = True) -> None:
        if (count := len(self.stated(*keys))) > 1 or (required and not count):
            raise ValueError(f"give {'exactly' if required else 'at most'} one of {', '.join(keys)}")

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        """A key that would be ignored is a mistake."""
        if ignored := [key for key in keys if key in self.model_fields_set]:
            raise ValueError(f"{ignored[0]} {reason}")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_date_text(value: Any) -> Any:
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    with suppress(ValueError):
        if re.fullmatch(r"\d{4}(Q[1-4]|-\d\d(-\d\d([T ][\d:]+)?)?)?", text) and pd.Timestamp(text):
            return text
    raise ValueError(f'must be a date with the year first, as 2008, "2008-10" or 2008-10-15, not {value!r}')


def _as_file_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


OneOrMore = BeforeValidator(_as_list)
PathOrTable = BeforeValidator(_as_file_table)
Date = Annotated[str, BeforeValidator(_as_date_text)]
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]
Levels = Annotated[list[Level], OneOrMore, Field(min_length=1)]
Names = Annotated[list[str], OneOrMore]
Paths = Annotated[int, Field(ge=1, le=MAX_PATHS)]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Numbers = Annotated[dict[str, float], Field(min_length=1)]
Parsed = TypeVar("Parsed", bound=Section)


def _follow(stated: Any, error: ErrorDetails) -> list[str | int]:
    """The keys that lead to an error, without the names that pydantic adds for the members of a union."""
    keys = []
    for key in error["loc"]:
        if (isinstance(stated, dict) and key in stated) or (isinstance(stated, list) and isinstance(key, int)):
            keys.append(key)
            stated = stated[key]  # type: ignore[index]
    last: dict[str, Any] = {"missing": error["loc"][-1:], "unknown_key": [error.get("ctx", {}).get("key")]}
    return [*keys, *last.get(error["type"], ())]


def _cause(errors: list[ErrorDetails]) -> str:
    error, context = errors[0], errors[0].get("ctx", {})
    if error["type"] == "unknown_key":
        return f"unknown key. {context['hint']}"
    if error["type"] in ("missing", "value_error"):
        return f"{context.get('error', 'this key is needed')}."
    if error["type"] == "too_short":
        return "must not be empty."
    wanted = [re.sub(r"^\w+ should (be )?(a valid )?| or instance of \w+", "", one["msg"]) for one in errors]
    words = {"dictionary": "a table", "string": "text", "boolean": "true or false", "integer": "a whole number"}
    words |= {"number": "a number", "list": "a list"}
    choices = re.findall(r"'(\w+)'", context.get("expected", "")) if isinstance(error["input"], str) else []
    hint = suggestion(error["input"], choices)
    expected = " or ".join(dict.fromkeys(words.get(one, one) for one in wanted))
    return f"must be {expected}, not {error['input']!r:.60}.{f' {hint}' if hint.startswith('Did') else ''}"


def parse(section: type[Parsed], stated: Any) -> Parsed:
    try:
        return section.model_validate(stated)
    except ValidationError as failure:
        found = [(_follow(stated, error), error) for error in failure.errors()]
        first = found[0][0]
        keys = max((keys for keys, _ in found if keys[: len(first)] == first), key=len)
        path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
        cause = _cause([error for other, error in found if other == keys])
        raise StressFileError(f"{path}: {cause}" if path else cause) from None


def require_known(names: Iterable[str], known: Collection[str], where: str) -> None:
    for name in names:
        if name not in known:
            raise StressFileError(f"{name!r} is not in {where}. {suggestion(name, known)}")


@contextmanager
def under(key: str, *, mistake: bool = False) -> Iterator[None]:
    """Start the message of an input error with the key that led to it. A `mistake` does not depend on the data."""
    try:
        yield
    except InputError as error:
        raise (StressFileError if mistake else type(error))(f"{key}: {error}") from None
