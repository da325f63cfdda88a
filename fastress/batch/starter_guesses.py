"""What `fastress init` makes of each column of the data."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import label_text
from fastress.io.reading.quotes import Field, best_price, field_of

_TENOR = r"\d+(\.\d+)? ?(y|yr|mo|wk|years?|months?|weeks?)"
_BARE_TENOR = re.compile(rf"{_TENOR}|\d+(\.\d+)? ?[mwd]?|o/?n", re.IGNORECASE)
_RATE = re.compile(
    rf"yield|(?<!exchange )(?<!fx )\brates?\b|zins|rendite|\btaux\b|rentowno|(?<![a-z]){_TENOR}(?![a-z])|"
    r"^(DGS|DTB|DFII)\d|^DFF$|FEDFUNDS|sofr|sonia|\bestr\b|ibor",
    re.IGNORECASE,
)
_SPREAD = re.compile(r"spread|\bcds\b|\boas\b|basis points|\bbps?\b", re.IGNORECASE)
_PER_CENT = re.compile(r"per ?cent|%|prozent|pour ?cent|por ?ciento|procent", re.IGNORECASE)
_RETURN = re.compile(r"(?<![a-z])(returns?|rets?)(?![a-z])", re.IGNORECASE)
_HIGHEST_RATE = 25.0
_LARGEST_TYPICAL_RETURN = 0.15
_USUAL_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)


class Guess(NamedTuple):
    holds: str  # "levels" or "moves"
    kind: str
    reason: str


def _known(column: pd.Series) -> Floats:
    values: Floats = column.to_numpy()
    return values[~np.isnan(values)]


def _counts_trades(values: Floats) -> bool:
    """Whole numbers that leap about from row to row as no price does: a volume, under whatever name."""
    traded = values[values > 0.0]
    if len(traded) < 10 or values.min() < 0.0 or np.median(traded) < 1000.0 or (values != values.round()).any():
        return False
    return bool(np.median(np.abs(np.diff(np.log(traded)))) > 0.1)


def _unnamed_close(history: pd.DataFrame) -> str | None:
    """The last of the first four columns, if they behave as an open, a high, a low and a close."""
    if not 4 <= history.shape[1] <= 12 or len(complete := history.iloc[:, :4].dropna()) < 3:
        return None
    first, high, low, last = complete.to_numpy().T
    inside = (low <= np.minimum(first, last)) & (np.maximum(first, last) <= high) & (high < 1.5 * low)
    return history.columns[3] if inside.all() and (first < last).any() and (first > last).any() else None


def pick_prices(history: pd.DataFrame, held: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The columns to keep, each with its factor's name or "" for the file's, and why each other is left out."""
    securities: dict[str, dict[str, Field]] = defaultdict(dict)
    for name in history.columns:
        if (field := field_of(name)).role and name not in held:
            securities[field.security][name] = field
    names, left_out = {}, {}
    for security, fields in securities.items():
        price = best_price(list(fields))
        # Without a price beside them, LOW and OPEN are tickers, and "Vol" is a volatility.
        is_quoted = price is not None and (len(fields) > 1 or (history.shape[1] == 1 and not security))
        is_whole_file = is_quoted and not security and len(fields) > 2
        for name in history.columns if is_whole_file else fields:
            if name == price and is_quoted:
                names[name] = security
            elif (
                name in fields
                and fields[name].role == "volume"
                and (is_quoted or not re.search(r"(?i)\b[vw]ol\b", name))
            ):
                left_out[name] = "a trading volume"
            elif is_quoted and name not in held:
                left_out[name] = f"one of the quotes, of which {label_text(price)} is used"
    if not names and not any(name in held for name in history.columns) and (close := _unnamed_close(history)):
        names[close] = ""
        left_out = dict.fromkeys(
            history.columns.drop(close), f"one of the quotes, of which {label_text(close)} is used"
        )
    for name, column in history.items():
        if name not in held and name not in names and name not in left_out and _counts_trades(_known(column)):
            left_out[name] = "looks like a trading volume"
    return {name: names.get(name, name) for name in history.columns if name not in left_out}, left_out


def missing_codes(history: pd.DataFrame) -> list[float]:
    """Numbers such as -99.99 that stand far below all others."""
    values = history.to_numpy()
    coded = np.isin(values, _USUAL_CODES)
    rest = np.nanmin(np.where(coded, 0.0, values), axis=0, initial=0.0)
    found = coded & (values < rest - 1.0)
    return [
        code for code in _USUAL_CODES if (values[found] == code).any() and not (values[coded & ~found] == code).any()
    ]


def _looks_like_moves(values: Floats, words: str) -> bool:
    if len(values) < 2 or not values.min() < 0.0 < values.max():
        return False
    # Independent values have changes of twice their variance, and a level has far less.
    return bool(np.diff(values).var() > (0.5 if len(values) >= 100 else 1.0) * values.var() or _RETURN.search(words))


def has_stray_zeros(values: Floats) -> bool:
    """Whether a price jumps to 0, which a rate would approach by small steps."""
    positive = values[values > 0.0]
    if values.min(initial=1.0) != 0.0 or len(positive) < 2:
        return False
    edges = np.flatnonzero(np.diff(values == 0.0))
    jump, steps = np.abs(np.diff(values))[edges], np.abs(np.diff(positive))
    beside = [
        np.median(steps[max(at - 10, 0) : at + 10]) for at in np.minimum(np.cumsum(values > 0.0)[edges], len(steps) - 1)
    ]
    return bool(steps.any() and np.median(jump - 5.0 * np.maximum(beside, steps[steps > 0.0].min())) > 0.0)


def guess_column(name: str, column: pd.Series, remarks: list[str], titles: list[str]) -> Guess:
    """`remarks` are what the file says above this column, and `titles` what it says of all."""
    values, own, general = _known(column), " | ".join([name, *remarks]), " | ".join(titles)
    if _looks_like_moves(values, own):
        if _SPREAD.search(own) or re.search(r"yield|diff", own, re.IGNORECASE):
            return Guess("moves", "difference", "changes of a rate")
        is_log = re.search(r"(?<![a-z])log", f"{own} {general}", re.IGNORECASE)
        return Guess("moves", "log" if is_log else "simple", "they swing around zero")
    is_low = values.max() < _HIGHEST_RATE
    if any(_PER_CENT.search(text) and len(text) < 40 for text in (name, *remarks)):
        return Guess("levels", "difference", "the file says per cent")
    if _SPREAD.search(own) or (
        is_low and (_RATE.search(own) or (_BARE_TENOR.fullmatch(name) and not name.isdecimal()))
    ):
        return Guess("levels", "difference", "named like a rate or a spread")
    if is_low and re.search(r"yield|interest rate|zins", general, re.IGNORECASE):
        return Guess("levels", "difference", "the file is of rates")
    if values.min() <= 0.0 and not has_stray_zeros(values):
        return Guess(
            "levels", "difference", f"it is {values.min():g} on {label_text(column.idxmin())}, so it has no returns"
        )
    return Guess("levels", "log", "a price or an index")


def agree_on_curves(guesses: dict[str, Guess]) -> dict[str, Guess]:
    """Maturities of one curve move in one way, however high some of them went."""
    curves = defaultdict(list)
    for name, guess in guesses.items():
        if guess.holds == "levels" and (
            tenor := re.search(rf"(?<![^\W_])({_BARE_TENOR.pattern})$", name, re.IGNORECASE)
        ):
            curves[name[: tenor.start()]].append(name)
    agreed = dict(guesses)
    for names in curves.values():
        rates = [name for name in names if guesses[name].kind == "difference"]
        if 2 * len(rates) >= len(names):
            agreed |= {name: Guess("levels", "difference", "part of a curve") for name in names if name not in rates}
    return agreed


def typical_size(column: pd.Series) -> float:
    values = _known(column)
    return float(np.median(np.abs(values[values != 0.0]))) if values.any() else 0.0


def in_percent(returns: pd.DataFrame) -> bool:
    sizes = [typical_size(column) for _, column in returns.items()]
    return bool(sizes) and (
        float(np.median(sizes)) > _LARGEST_TYPICAL_RETURN or bool((returns.min() < -1.0).mean() >= 0.5)
    )
