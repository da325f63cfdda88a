"""The public surface, a line for each thing that a user's program can rely on.

To record additions: python -m tests.surface > tests/surface.txt
"""

import dataclasses
import inspect
import typing

import typer.main
from pydantic import BaseModel

import fastress as fs
from fastress.batch.cases import METHODS, case_type
from fastress.batch.sections.top import StressFile
from fastress.cli import app

BARE = inspect.Parameter.empty


def arguments(name, function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    yield f"{name} needs ({', '.join(one.name for one in parameters if one.default is BARE)})"
    for place, one in enumerate(parameters, 1):
        default = "" if one.default is BARE else f"={one.default!r}"
        yield f"{name}({one.name}{default})" + ("" if one.kind is one.KEYWORD_ONLY else f" at {place}")


def members(name, kind):
    yield from (
        f"{name} is {base.__name__}" for base in kind.__mro__[1:-1] if base.__name__ in [*fs.__all__, "ValueError"]
    )
    if issubclass(kind, Exception):
        return
    if not kind.__dataclass_params__.init or name.startswith("views.") or kind in (fs.Event, fs.Trigger, fs.Indicator):
        yield from arguments(name, kind.__init__) if kind not in (fs.EllipticalFit, fs.views.Pooled) else ()
    for member in sorted({*dir(kind), *(field.name for field in dataclasses.fields(kind))}):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            yield from arguments(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def python_lines():
    for prefix, module in (("", fs), ("views.", fs.views), ("plots.", fs.plots)):
        for name in sorted(module.__all__):
            value = getattr(module, name)
            yield prefix + name
            if callable(value):
                yield from (members if inspect.isclass(value) else arguments)(prefix + name, value)


def parts(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from parts(argument)


def key_lines(prefix, section, seen):
    for key, field in section.model_fields.items():
        plain = not field.is_required() and field.default_factory is None and field.default is not None
        yield f"{prefix}{key}" + (f" = {field.default!r}" if plain else "")
        for part in parts(field.annotation):
            if typing.get_origin(part) is typing.Literal:
                yield from (f"{prefix}{key} can be {choice!r}" for choice in typing.get_args(part))
            elif inspect.isclass(part) and issubclass(part, BaseModel) and part not in seen:
                seen.add(part)
                yield from key_lines(f"{prefix}{key}.", part, seen)


def stress_file_lines():
    seen = set()
    yield from key_lines("toml ", StressFile, seen)
    for method in METHODS:
        yield from key_lines(f"toml case[{method}].", case_type(method), seen)


def command_lines():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"fastress {name}"
        yield from (f"fastress {name} {flag}" for parameter in command.params for flag in parameter.opts)


def lines():
    return list(dict.fromkeys([*python_lines(), *stress_file_lines(), *command_lines()]))


if __name__ == "__main__":
    print(*lines(), sep="\n")
