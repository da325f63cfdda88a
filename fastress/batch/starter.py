"""A commented stress file for a given data file."""

import json
import os
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from fastress.batch.outcome import noting_warnings
from fastress.errors import InputError
from fastress.io.atomic import write_atomically
from fastress.io.reading import read_history, read_positions

_LEAST_FOR_GARCH = 100


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(file: Path, stress_file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), stress_file.resolve().parent)).as_posix()
    except ValueError:  # Another drive.
        return file.resolve().as_posix()


def _reading(history: pd.DataFrame) -> dict[str, Any]:
    """A first guess at what the numbers are, which the file's comments ask the user to check."""
    if ((history.diff().var() > history.var()) & (history.min() < 0.0)).all():
        return {"holds": "moves", "kind": "simple"}
    differences = dict.fromkeys(history.columns[history.min() <= 0.0], "difference")
    return {"holds": "levels", "kind": {"*": "log"} | differences if differences else "log"}


def write_starter(data: Path, positions: Path | None, target: Path, options: dict[str, Any]) -> list[str]:
    """Returns the warnings of the readers."""
    if target.exists():
        raise InputError(f"{target} exists already. Move it away, or name another file with --out.")
    notes: list[str] = []
    with noting_warnings(notes):
        history = read_history(data, **options)
        factors = list(history.columns if positions is None else read_positions(positions).columns)
    if positions is None:
        book = f"exposures = {_toml(dict.fromkeys(factors, round(1 / len(factors), 6)))}  # equal weights: put in yours"
    else:
        book = f"file = {_toml(_relative(positions, target))}"
    dates = history[history.columns.intersection(factors)].dropna().index
    if len(dates) < 3:
        raise InputError(
            f"{data} has only {len(dates)} dates with a value for every factor. Choose some with --column."
        )
    lines = [f"{key} = {_toml(value)}" for key, value in {"file": _relative(data, target), **options}.items()]
    values = {key: _toml(value) for key, value in _reading(history).items()} | {
        "title": _toml(f"Stress test of {data.name}"),
        "source": "\n".join(lines),
        "book": book,
        "factor": _toml(factors[0]),
        "first": str(dates[0].date()),
        "last": str(dates[-1].date()),
        "recent": str(dates[-min(250, len(dates) // 2)].date()),
        "window": str(max(50, min(500, len(dates) // 2))),
        "step": str(1 + len(factors) // 20),
        "garch": "" if len(dates) > _LEAST_FOR_GARCH else "# ",
    }
    template = Template(Path(__file__).with_name("starter.toml").read_text("utf-8"))
    write_atomically(target, template.substitute(values).encode())
    return notes
