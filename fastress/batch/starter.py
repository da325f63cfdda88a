"""A commented stress file for given data files."""

import json
import os
import tomllib
from collections import Counter, defaultdict
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.inputs import label_text, listing
from fastress.batch.factor_choice import factor_model_text
from fastress.batch.outcome import noting_warnings
from fastress.batch.starter_book import read_book
from fastress.batch.starter_guesses import Guess, in_percent, typical_size
from fastress.batch.starter_inputs import Source, read_source
from fastress.errors import DataWarning, InputError, warn
from fastress.io.atomic import write_atomically
from fastress.io.reading import join_histories
from fastress.io.reading.messages import counted

_LEAST_FOR_GARCH = 100
_MOST_FOR_DCC = 50
_MOST_DCC_WINDOWS = 250
_RECENT_ROWS = 250
_STALE_ROWS = 20
_MOST_LINES = 40
_KINDS = {"log": "log returns", "simple": "simple returns", "difference": "differences"}


class Starter(NamedTuple):
    guesses: list[str]  # lines for the user to check
    warnings: list[str]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _relative(file: Path, stress_file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), stress_file.resolve().parent)).as_posix()
    except ValueError:  # Another drive.
        return file.resolve().as_posix()


def _source_lines(sources: list[dict[str, Any]]) -> str:
    if len(sources) == 1:
        return "\n".join(f"{key} = {_toml(value)}" for key, value in sources[0].items())
    return "\n".join(["files = [", *(f"    {_toml(source)}," for source in sources), "]"])


def _settle(history: pd.DataFrame, guesses: dict[str, Guess], held: list[str]) -> tuple[str, list[str]]:
    """Whether the data hold levels or moves, and the columns that are of the other sort and so cannot be used."""
    voters = [name for name in held if name in guesses] or list(guesses)
    moving = [name for name in voters if guesses[name].holds == "moves"]
    largest = max((float(history[name].abs().max()) for name in moving), default=0.0)
    # The return of cash is steady, and is known from a level by being small beside the other returns.
    steady = [
        name for name, guess in guesses.items() if guess.holds == "levels" and typical_size(history[name]) < largest / 4
    ]
    if 2 * len(moving) >= len(voters) and 2 * (len(moving) + len(set(steady) & set(voters))) > len(voters):
        kind = Counter(guesses[name].kind for name in moving).most_common(1)[0][0]
        guesses |= dict.fromkeys(steady, Guess("moves", kind, "small beside the other moves"))
        return "moves", [name for name, guess in guesses.items() if guess.holds == "levels"]
    return "levels", [name for name, guess in guesses.items() if guess.holds == "moves"]


def _kinds(guesses: dict[str, Guess]) -> str | dict[str, str]:
    usual = Counter(guess.kind for guess in guesses.values()).most_common(1)[0][0]
    others = {name: guess.kind for name, guess in guesses.items() if guess.kind != usual}
    return {"*": usual} | others if others else usual


def _guess_lines(source: Source, guesses: dict[str, Guess], holds: str, percent: bool) -> list[str]:
    """A line for each column, or in a wide file for each group of columns that are taken alike."""
    verdicts = {}
    for name in source.history.columns:
        guess, origin = guesses[name], source.origins[name]
        kind = _KINDS[guess.kind] + (" in percent" if percent and guess.kind != "difference" else "")
        verdict = f"levels that move by {kind}" if guess.holds == "levels" else f"moves, as {kind}"
        if guess.holds != holds:
            verdict = f"not used, since it holds {guess.holds} and the others do not"
        verdicts[origin] = (f"as {label_text(name)}, " if origin != name else "") + f"{verdict} ({guess.reason})"
    verdicts |= {name: f"left out ({reason})" for name, reason in source.left_out.items()}
    if len(verdicts) > _MOST_LINES:
        alike = defaultdict(list)
        for name, verdict in verdicts.items():
            alike[verdict].append(name)
        verdicts = {listing(names, 4): verdict for verdict, names in alike.items()}
    width, dates = min(max(map(len, verdicts)), 40), source.history.index
    values = f", with the values of {label_text(source.keys['value_column'])}" if "value_column" in source.keys else ""
    head = (
        f"{source.file}: {counted(len(dates), 'date')} from {label_text(dates[0])} to {label_text(dates[-1])}{values}"
    )
    return [head, *(f"  {name:{width}}  {verdict}" for name, verdict in verdicts.items())]


def _model_values(table: pd.DataFrame, holds: str, has_shorts: bool, are_rates: bool) -> dict[str, str]:
    """The factor model if one is needed, and the GARCH model that passes its backtests, with few enough refits."""
    factor_model, note = factor_model_text(table) or ("", "")
    if factor_model and are_rates:
        factor_model += "stale_run = false          # A rate that stands still has not moved, so its zeros are true.\n"
    table = table[table.notna().mean(axis=1) >= 0.5] if factor_model else table.dropna()
    dates, rows = table.index, len(table)
    if rows < 3:
        raise InputError(f"Only {rows} dates have a value for every factor. Choose some with --column.")
    modelled = tomllib.loads(factor_model)["factor_model"]["core"] if factor_model else table.shape[1]
    window, is_dynamic = max(50, min(500, rows // 2)), 1 < modelled <= _MOST_FOR_DCC
    still = np.cumsum((table.diff() if holds == "levels" else table).to_numpy() == 0.0, axis=0)
    is_stale = not factor_model and (still[_STALE_ROWS:] - still[:-_STALE_ROWS] == _STALE_ROWS).any()
    return {
        "factor_model": factor_model and f"\n{factor_model}",
        "note": note,
        "first": str(dates[0].date()),
        "last": str(dates[-1].date()),
        "recent": str(dates[-min(_RECENT_ROWS, rows // 2)].date()),
        "long": "" if rows >= 2 * _RECENT_ROWS else "# ",
        "window": str(window),
        "step": str(max(1 + modelled // 20, is_dynamic * (rows - window) // _MOST_DCC_WINDOWS)),
        "dcc": "" if is_dynamic else "# ",
        "stale": "" if is_stale else "# ",
        "cap": "" if has_shorts and rows > _LEAST_FOR_GARCH else "# ",
        "garch": "" if rows > _LEAST_FOR_GARCH else "# ",
    }


def _book_text(keys: dict[str, Any], factors: list[str], percent: bool) -> str:
    if "positions" in keys:
        return f"# Each position is repriced in full. docs/portfolios.md has the conventions.\n{_source_lines([keys])}"
    weights = _toml(dict.fromkeys(factors, round(1 / len(factors), 6)))
    lines = ["# An exposure is the P&L of a return of 100%, or of a difference of one."]
    lines += [_source_lines([keys]) if keys else f"exposures = {weights}  # equal weights: put in yours"]
    return "\n".join(
        lines + ["scale = 1                  # P&L in the exposures' unit, not in percent of it"] * percent
    )


def _check_held(held: list[str], known: pd.Index, misfits: list[str], holds: str, target: Path) -> None:
    if unusable := [name for name in misfits if name in held]:
        raise InputError(
            f"The positions' factors seem to hold {holds}, but not {listing(unusable)}. A stress file takes levels or "
            "moves, not both. Convert some, or write the stress file by hand if the guess is wrong."
        )
    if missing := [name for name in held if name not in known]:
        warn(
            f"The positions hold {listing(missing)}, and the data only {listing(known)}. In {target}, add"
            ' files or rename columns, as in columns = { "Adj Close" = "IBM" }.',
            DataWarning,
        )


def write_starter(
    files: list[Path], options: dict[str, Any], positions: Path | None, position_options: dict[str, Any], target: Path
) -> Starter:
    if target.exists():
        raise InputError(f"{target} exists already. Move it away, or name another file with --out.")
    notes: list[str] = []
    with noting_warnings(notes):
        book = None if positions is None else read_book(positions, position_options)
        sources = [read_source(file, options, book.factors if book else []) for file in files]
        parts = [source.history for source in sources]
        history = join_histories(parts, how="all") if len(parts) > 1 else parts[0]
        keys, book_lines = book.describe(history, _relative(positions, target)) if book and positions else ({}, [])
        held, shorts = (book.factors, book.shorts) if book else ([], [])
        guesses = {name: guess for source in sources for name, guess in source.guesses.items()}
        holds, misfits = _settle(history, guesses, held)
        _check_held(held, history.columns, misfits, holds, target)
    usable = {name: guess for name, guess in guesses.items() if guess.holds == holds}
    factors = [name for name in held if name in usable] or list(usable)
    percent = holds == "moves" and in_percent(history[[name for name in factors if usable[name].kind != "difference"]])
    has_shorts = any(usable[name].kind == "log" for name in shorts if name in usable)
    are_rates = all(usable[name].kind == "difference" for name in factors)
    values = _model_values(history[factors], holds, has_shorts, are_rates) | {
        "title": _toml(f"Stress test of {(positions or files[0]).name}"),
        "source": _source_lines([{"file": _relative(source.file, target), **source.keys} for source in sources]),
        "holds": _toml(holds),
        "kind": _toml(_kinds(usable)),
        "percent": "percent = true             # returns are written as 1.5 for 1.5%\n" * percent,
        "book": _book_text(keys, factors, percent),
        "factor": _toml(history[factors].count().idxmax()),
    }
    template = Template(Path(__file__).with_name("starter.toml").read_text("utf-8"))
    write_atomically(target, template.substitute(values).encode())
    lines = [line for source in sources for line in _guess_lines(source, guesses, holds, percent)]
    return Starter([*lines, *book_lines, *filter(None, [values["note"]])], notes)
