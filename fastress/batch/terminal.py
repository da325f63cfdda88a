"""What the command prints."""

import logging
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fastress._running.execution import execution
from fastress.batch.outcome import Outcome, Run
from fastress.batch.overview import scope, summary_columns
from fastress.batch.wording import Column, columns_of, fact_texts

# The tables that are the result of a case without a line in the summary, or that such a line does not tell.
_PRINTED = (
    "pairs_loss",
    "by_scenario",
    "by_scenario_after",
    "ranking",
    "tests",
    "worst_windows",
    "model_against_history",
)
_TOLD = ("modelled_share", "shocks_unused", "unshocked", "filled_moves")  # Facts that qualify a case's figure.
_MOST_MOVES = 15
_PATIENCE_SECONDS = 0.3


def printable(text: str) -> str:
    """One line, in which a name from a file cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _lines(table: list[Column]) -> list[str]:
    columns = []
    for column in table:
        cells, align = (
            [printable(cell) for cell in (column.name, *column.cells)],
            str.rjust if column.numeric else str.ljust,
        )
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def _details(outcome: Outcome) -> list[str]:
    tables = [outcome.tables[name] for name in _PRINTED if name in outcome.tables]
    if outcome.method == "reverse" and outcome.error is None:
        moves = outcome.tables["moves"]
        tables.append(moves.loc[moves["pnl"].abs().nlargest(_MOST_MOVES).index] if len(moves) > _MOST_MOVES else moves)
    told = outcome.facts if tables else {key: outcome.facts[key] for key in _TOLD if outcome.facts.get(key)}
    if not tables and not told:
        return []
    facts = "; ".join(f"{name}: {value}" for name, value in fact_texts(told))
    lines = [f"  {line}".rstrip() for table in tables for line in ["", *_lines(columns_of(table))]]
    return ["", printable(f"{outcome.name} ({outcome.method}). {facts}"), *lines]


def run_text(run: Run) -> str:
    lines = [printable(run.title) + (" (synthetic data)" if run.synthetic else "")]
    if summary := summary_columns(run):
        lines += [printable(scope(run)), "", *_lines(summary)]
    return "\n".join(lines + [line for outcome in run.outcomes for line in _details(outcome)])


def tell_troubles(warnings: list[str], outcomes: list[Outcome]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")
    for outcome in outcomes:
        for warning in outcome.warnings:
            tell(f"warning: case {outcome.name!r}: {warning}")
        if outcome.error is not None:
            tell(f"error: case {outcome.name!r}: {outcome.error}")


class _Notices(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "kernel") and not self.said:
            self.said = True
            tell("Compiling kernels for this machine. That can take a minute, and later runs skip it.")
        elif record.levelno >= logging.WARNING:
            tell(f"note: {record.getMessage()}")


class _Bar:
    """Appears once the work has gone on for a moment."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._due = stack, time.monotonic() + _PATIENCE_SECONDS
        self._display: Any = None

    def __call__(self, task: str, done: int, total: int) -> None:
        if self._display is None and time.monotonic() > self._due:
            from rich.console import Console
            from rich.progress import Progress

            self._display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._row = self._stack.enter_context(self._display).add_task(task)
        if self._display is not None:
            self._display.update(self._row, description=task, completed=done, total=total)


@contextmanager
def feedback() -> Iterator[None]:
    """Say when kernels compile or a cluster is waited for, and on a terminal show progress."""
    logger, notice = logging.getLogger("fastress"), _Notices()
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, notice)
        logger.setLevel(logging.INFO)
        logger.addHandler(notice)
        with execution(progress=_Bar(stack) if sys.stderr.isatty() else None):
            yield
