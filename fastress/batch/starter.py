"""A commented stress file for given data files."""

import json
import os
import re
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from fastress._boundary.inputs import listing
from fastress.batch.outcome import noting_warnings
from fastress.errors import InputError
from fastress.io.atomic import write_atomically
from fastress.io.reading import join_histories, read_history, read_positions

_LEAST_FOR_GARCH = 100
_PRICES = ("adj close", "adjusted close", "close", "price", "last")
_RATE = re.compile(r"yield|spread|^DGS\d|(?<![a-z])\d+ ?(y|yr|mo|years?|months?)\b|^[136]m$", re.IGNORECASE)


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
    like_rates = (history.max() < 25.0) & history.columns.map(lambda name: bool(_RATE.search(name)))
    differences = dict.fromkeys(history.columns[(history.min() <= 0.0) | like_rates], "difference")
    return {"holds": "levels", "kind": {"*": "log"} | differences if differences else "log"}


def _price_column(history: pd.DataFrame) -> str | None:
    """The column to use, if the file has the quotes of one security."""
    names = {name.casefold(): name for name in history.columns}
    if len(names) == 1 or {"open", "high", "low"} <= names.keys():
        return next((names[name] for name in _PRICES if name in names), None)
    return None


def _read_source(file: Path, options: dict[str, Any], held: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A file's history and the keys that read it. One security's quotes become one factor, named after the file."""
    history, stem = read_history(file, **options), file.name.removesuffix(".gz").rpartition(".")[0] or file.name
    price = _price_column(history)
    if price is None or price in held or len(options.get("columns", ())) > 1:
        return history, options
    named = [name for name in held if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", stem, re.IGNORECASE)]
    columns = {price: named[0] if len(named) == 1 else stem}
    return history[[price]].rename(columns=columns), options | {"columns": columns}


def _source_lines(sources: list[dict[str, Any]]) -> list[str]:
    if len(sources) == 1:
        return [f"{key} = {_toml(value)}" for key, value in sources[0].items()]
    return ["files = [", *(f"    {_toml(source)}," for source in sources), "]"]


def write_starter(
    files: list[Path], options: dict[str, Any], positions: Path | None, position_options: dict[str, Any], target: Path
) -> list[str]:
    """Returns the warnings of the readers."""
    if target.exists():
        raise InputError(f"{target} exists already. Move it away, or name another file with --out.")
    notes: list[str] = []
    with noting_warnings(notes):
        held = [] if positions is None else list(read_positions(positions, **position_options).columns)
        parts, keys = zip(*(_read_source(file, options, held) for file in files), strict=True)
        history = join_histories(list(parts), how="all") if len(parts) > 1 else parts[0]
    factors = held or list(history.columns)
    if missing := [name for name in held if name not in history.columns]:
        notes.append(
            f"The positions hold {listing(missing)}, and the data only {listing(history.columns)}. In {target}, add"
            ' files or rename columns, as in columns = { "Adj Close" = "IBM" }.'
        )
    if positions is None:
        book = f"exposures = {_toml(dict.fromkeys(factors, round(1 / len(factors), 6)))}  # equal weights: put in yours"
    else:
        book = "\n".join(_source_lines([{"file": _relative(positions, target), **position_options}]))
    dates = history[history.columns.intersection(factors)].dropna().index
    if len(dates) < 3:
        raise InputError(f"Only {len(dates)} dates have a value for every factor. Choose some with --column.")
    lines = _source_lines([{"file": _relative(file, target), **own} for file, own in zip(files, keys, strict=True)])
    values = {key: _toml(value) for key, value in _reading(history).items()} | {
        "title": _toml(f"Stress test of {(positions or files[0]).name}"),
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
