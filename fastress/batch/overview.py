"""The cases side by side as people read them: each figure with its standard error, and marked where it is doubted."""

import math
from typing import Any

from fastress.batch.outcome import Outcome, Run
from fastress.batch.wording import Column, columns_of, heading

MARK = "!"
_MOST_PORTFOLIOS = 5


def _shows_all(run: Run) -> bool:
    return run.held is None or 1 < len(run.held.books) <= _MOST_PORTFOLIOS


def _suffix(outcome: Outcome, place: tuple[Any, int, float], figure: str, decimals: int) -> str:
    """The standard error, with more decimals than its figure where it would otherwise read as zero."""
    error, doubts = outcome.tables["risk"].loc[place, f"{figure}_std_error"], outcome.tables.get("doubts")
    text = f" ±{error:,.{max(decimals, -math.floor(math.log10(error)))}f}" if 1e-9 < error < 1e15 else ""
    return text + (f" {MARK}" if doubts is not None and place in doubts.index and doubts.loc[place, figure] else "")


def summary_columns(run: Run) -> list[Column]:
    """With few portfolios all are shown, and with many the main one."""
    table, outcomes = run.summary(), {outcome.name: outcome for outcome in run.outcomes}
    if table.empty:
        return []
    if run.held is not None and not _shows_all(run):
        table = table.xs(run.held.main_name, level="portfolio", drop_level=False)
    shown = table if _shows_all(run) else table.droplevel("portfolio")
    columns = {column.name: column for column in columns_of(shown.rename(columns=heading))}
    for key in table.columns:
        figure, _, level = key.partition("_")
        if figure in ("var", "es"):
            cells = columns[heading(key)].cells
            suffixes = [
                cell and _suffix(outcomes[case], (book, step, float(level)), figure, len(cell.partition(".")[2]))
                for cell, ((case, book), step) in zip(cells, table["step"].items(), strict=True)
            ]
            width = max(map(len, suffixes))
            cells[:] = [cell + suffix.ljust(width) for cell, suffix in zip(cells, suffixes, strict=True)]
    return list(columns.values())


def scope(run: Run) -> str:
    """What the summary's figures are of."""
    text = "Losses are positive" + (f", in {run.unit}" if run.unit else "")
    if run.held is not None and len(run.held.books) > _MOST_PORTFOLIOS:
        text += f", for {run.held.main_name}; the results files have all {len(run.held.books):,} portfolios"
    if any("risk" in outcome.tables for outcome in run.outcomes):
        text += ". ± is the standard error of sampling"
    if any("doubts" in outcome.tables for outcome in run.outcomes):
        text += f", and {MARK} marks a figure that the scenarios cannot support: see its warning"
    return f"{text}. Seed {run.record['seed']}."
