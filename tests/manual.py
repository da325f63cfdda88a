"""Runs the examples of the manual. A text block right after a python block is what that block prints."""

import contextlib
import io
import re
import textwrap
import warnings
from itertools import zip_longest
from typing import NamedTuple

import pandas as pd
from matplotlib import pyplot

import fastress as fs
from fastress.batch.demo import write_demo
from tests.command import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "examples" / "README.md"]
WIDTH = 110

_LINES = r"(?:(?!```).*\n)*"
_EXAMPLE = re.compile(rf"^```python\n(?P<code>{_LINES})```\n(?:\n*```text\n(?P<shown>{_LINES})```)?", re.M)
_TOKEN = re.compile(r"-?\d+\.\d*(?:e[-+]?\d+)?|-?\d+e[-+]\d+|\w+|\S")
_DECIMAL = re.compile(r"-?\d+(?:\.(\d*))?(?:e([-+]?\d+))?")


class Example(NamedTuple):
    line: int
    shown: str | None
    span: tuple[int, int]  # Of `shown` in the page.
    printed: str
    warned: list[str]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_examples(page, folder):
    """Run a page's blocks in turn, in a folder that has the demo's files."""
    write_demo(folder / "fastress-demo")
    pyplot.switch_backend("agg")
    text, names = page.read_text("utf-8"), {"__name__": "docs"}
    for found in _EXAMPLE.finditer(text):
        line = text.count("\n", 0, found.start("code"))
        with contextlib.chdir(folder):
            printed, warned = _run(compile("\n" * line + found["code"], page, "exec"), names)
        yield Example(line, found["shown"], found.span("shown"), printed, warned)


def _run(code, names):
    output, warned = io.StringIO(), []

    def show(message, category, *_):
        if issubclass(category, fs.FastressWarning) and category is not fs.EnvironmentWarning:
            warned.append(f"{category.__name__}: {message}")
            print(textwrap.fill(warned[-1], WIDTH))

    wide = pd.option_context("display.width", WIDTH, "display.max_columns", None)
    with warnings.catch_warnings(), wide, contextlib.redirect_stdout(output):
        warnings.simplefilter("always", fs.FastressWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.showwarning = show
        exec(code, names)
    pyplot.close("all")
    return "".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines()), warned


def agree(shown, printed):
    """The same words, and numbers within 0.5% or one in the last decimal. Spacing and pandas's dtypes may differ."""
    first, second = (_TOKEN.findall(re.sub(r"dtype: \S+", "", text)) for text in (shown, printed))
    return all(a == b or _close(a, b) for a, b in zip_longest(first, second, fillvalue=""))


def _close(first, second):
    numbers = [_DECIMAL.fullmatch(token) for token in (first, second)]
    if not all(numbers) or first.isdigit() or second.isdigit():
        return False
    last_digit = min(10.0 ** (int(number[2] or 0) - len(number[1] or "")) for number in numbers)
    return abs(float(first) - float(second)) <= max(0.005 * abs(float(first)), 1.01 * last_digit, 1e-9)
