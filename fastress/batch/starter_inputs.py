"""The files given to `fastress init`, read with advice in terms of its own options."""

import json
import re
import shlex
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from fastress._boundary.inputs import label_text, listing
from fastress.batch.outcome import noting_warnings
from fastress.batch.schema import parse, under
from fastress.batch.sections.book import PositionTable
from fastress.batch.sections.files import HistoryFile, PositionsFile
from fastress.batch.starter_guesses import (
    Guess,
    agree_on_curves,
    guess_column,
    missing_codes,
    pick_prices,
)
from fastress.errors import DataWarning, InputError, warn
from fastress.io.reading.history import read_described_history
from fastress.io.reading.messages import ChoiceNeededError

Read = TypeVar("Read")
_ADVICE = re.compile(r'\b(?P<key>[a-z_]+)=(?P<value>\[.*?"\]|"(?:[^"\\]|\\.)*"|\d+|\.\.\.)')
_BARE_KEY = re.compile(r"(?<= )((date|name|value)_column|header_row|separator(?= and))(?=[ .,])")
_SAFE_TO_GUESS = {"value_column", "exposure_columns"}


class _BookKeys(PositionsFile, PositionTable):
    """Which of the two readers it takes is known only from the file."""


@dataclass
class Source:
    """A data file, the keys that read it, and what its columns are taken for."""

    file: Path
    keys: dict[str, Any]
    history: pd.DataFrame
    guesses: dict[str, Guess]
    origins: dict[str, str]  # each factor's column in the file
    left_out: dict[str, str] = field(default_factory=dict)  # why, by column


def position_keys(pairs: list[str]) -> dict[str, Any]:
    """From KEY=VALUE, in which text needs no quotes."""
    keys = {}
    for key, _, text in (pair.partition("=") for pair in pairs):
        try:
            keys[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            keys[key.strip()] = text.strip()
    with under("--positions-key"):
        return parse(_BookKeys, keys).stated(*(key for key in _BookKeys.model_fields if key != "file"))


def _as_flags(message: str, *, positions: bool) -> str:
    def flag(advice: re.Match[str]) -> str:
        key, text = advice["key"], advice["value"]
        if key not in (_BookKeys if positions else HistoryFile).model_fields:
            return advice[0]
        if positions and key != "exposure_columns":
            return f"--positions-key {shlex.quote(advice[0])}"
        try:
            value = "NAME" if text == "..." else json.loads(text)
        except ValueError:
            value = text.strip('"')
        name = (key.removesuffix("s") if key != "duplicates" else key).replace("_", "-")
        return " ".join(f"--{name} {shlex.quote(str(one))}" for one in (value if isinstance(value, list) else [value]))

    message = _ADVICE.sub(flag, message)
    return message if positions else _BARE_KEY.sub(lambda key: f"--{key[0].replace('_', '-')}", message)


@contextmanager
def advising_flags(*, positions: bool) -> Iterator[None]:
    """Rewrites advice such as table=2 in errors and warnings as --table 2."""
    notes: list[str] = []
    try:
        with noting_warnings(notes):
            yield
    except InputError as error:
        raise type(error)(_as_flags(str(error), positions=positions)) from None
    for note in notes:
        warn(_as_flags(note, positions=positions), DataWarning)


def following_advice(reader: Callable[..., Read], file: Path, keys: dict[str, Any]) -> Read:
    """Adds to `keys` the likely choice of a column of numbers, which the caller shows."""
    try:
        return reader(file, **keys)
    except ChoiceNeededError as error:
        if not error.advice.keys() & _SAFE_TO_GUESS:
            raise
        keys |= error.advice
    return reader(file, **keys)


def read_source(file: Path, options: dict[str, Any], held: list[str]) -> Source:
    """Of a security's quotes only the price is kept. If they fill the file, the factor is named after it."""
    keys = dict(options)
    with advising_flags(positions=False):
        history, remarks, titles = following_advice(read_described_history, file, keys)
    names, left_out = pick_prices(history, set(held))
    if "columns" in keys and (len(keys["columns"]) > 1 or not names):
        names, left_out = {name: name for name in history.columns}, {}
    if not names:
        raise InputError(f"{file} has only trading volumes: {listing(left_out)}. If they are prices, pass --column.")
    origins = {new or _named_after(file, held): old for old, new in names.items()}
    if len(origins) < len(names):
        origins = {old: old for old in names}
    if list(origins) != list(history.columns):
        is_renamed = any(new != old for new, old in origins.items())
        keys["columns"] = {old: new for new, old in origins.items()} if is_renamed else list(origins)
    history = history[list(origins.values())].set_axis(list(origins), axis=1)
    if codes := missing_codes(history):
        warn(f"{file}: took {listing(codes)} for a missing value. If it is none, delete missing_codes.", DataWarning)
    history = history.mask(history.isin(codes))
    history = history.loc[:, history.notna().any()]
    guesses = {name: guess_column(name, column, remarks[origins[name]], titles) for name, column in history.items()}
    guesses = agree_on_curves(guesses)
    if _zeros_are_gaps(file, history, guesses):
        codes, history = [*codes, 0], history.mask(history == 0.0)
    if codes:
        keys["missing_codes"] = [*keys.get("missing_codes", ()), *codes]
    return Source(file, keys, history, guesses, origins, left_out)


def _named_after(file: Path, held: list[str]) -> str:
    stem = re.sub(r"\.(gz|bz2|xz)$", "", file.name).rpartition(".")[0] or file.name
    named = [name for name in held if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", stem, re.IGNORECASE)]
    return named[0] if len(named) == 1 else stem


def _zeros_are_gaps(file: Path, history: pd.DataFrame, guesses: dict[str, Guess]) -> bool:
    """Names the prices of 0. They can pass for gaps if each price comes back, and no other column has a true 0."""
    zeros = history == 0.0
    with_zeros = list(history.columns[zeros.any()])
    prices = [name for name in with_zeros if guesses[name][:2] == ("levels", "log")]
    if not prices:
        return False
    where = ", ".join(f"{label_text(name)} is 0 on {label_text(zeros[name].idxmax())}" for name in prices[:3])
    where += f", and {len(prices) - 3} more have a 0" if len(prices) > 3 else ""
    are_gaps = prices == with_zeros and all(history[name].dropna().iloc[-1] > 0.0 for name in prices)
    remedy = "missing_codes now takes 0 for a gap." if are_gaps else "Correct or empty the cell, or the run will stop."
    warn(f"{file}: {where}. A price of 0 has no return. {remedy}", DataWarning)
    return are_gaps
