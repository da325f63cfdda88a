"""Lays a run out as a page."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from fastress.batch.outcome import Outcome, Run
from fastress.batch.overview import scope, summary_columns
from fastress.batch.wording import Column, columns_of, fact_texts, heading, percent
from fastress.io.atomic import write_atomically
from fastress.report import figures
from fastress.report.tree import foldings

_MOST_ROWS, _MOST_COLUMNS = 30, 14
_METHODS = {
    "historical": "Historical scenarios under this case's probabilities.",
    "replay": "Today's positions through a past episode. The loss is that of its worst date.",
    "path": "Today's positions through a stated path. The loss is that of its worst date.",
    "shocks": "A stated table of instant shocks, mapped to the factors.",
    "garch": "Simulated from GARCH-copula models of rolling windows, weighted by this case's probabilities.",
    "filtered": "Past residuals, resampled and scaled to today's GARCH volatility.",
    "backtest": "One-step forecasts against the losses that followed. A p-value under 0.05 speaks against a model.",
    "elliptical": "A normal or Student-t law, conditioned on the shock if there is one.",
    "spillover": "What stressing one group of factors does to the others.",
    "switching": "Simulated with regimes and rare events inside the risk model.",
    "transitive": "The other factors follow the shock by their betas.",
    "mixture": "The other factors follow the shock by betas that depend on the regime.",
    "reverse": "The most plausible scenario that gives this loss, for linear exposures.",
    "factor_model": "Each name follows a few core factors by its betas, and has specific risk of its own.",
    "scores": "Whether a set of scenarios is extreme in a plausible way for each portfolio.",
}
# The tables that are shown, with their titles and whether their columns are our words, not the user's names.
_TABLES = {
    "risk": ("Risk at the horizon", True),
    "contributions_by_group": ("Contributions by group", True),
    "core_contributions": ("Core factors and specific risk", True),
    "moves": ("Moves", True),
    "worst_windows": ("Worst windows", True),
    "fitted_regimes": ("Regimes fitted to history", True),
    "regime_transitions": ("Transitions of the fitted regimes", False),
    "regime_volatility": ("Volatility of a step in each regime", False),
    "model_against_history": ("The model against history", True),
    "names": ("Names with the shortest histories", True),
    "lookbacks": ("Loss and moves by look-back", False),
    "regimes": ("Regimes under the shock", True),
    "event_shares": ("Share of ES from paths with each event", True),
    "on_rest": ("Each group against all the others", True),
    "by_scenario": ("Scores by scenario", True),
    "by_scenario_after": ("Scores of the second set", True),
    "proposed": ("Proposed scenarios", False),
    "ranking": ("Models, best first", True),
    "tests": ("Tests", True),
    "unused_shocks": ("Shocks that match no factor", True),
}
_NOTES = {
    "risk": "The standard errors are those of sampling, not of the model.",
    "worst_windows": "The runs of dates that were worst for the portfolio and do not overlap. VaR and ES are of one"
    " step within the window; the loss is from holding the portfolio through it.",
    "fitted_regimes": "Today and long run are probabilities, and duration is in steps. Volatility is a multiple of the"
    " calm regime's.",
    "regime_transitions": "A row has the probabilities of the next step's regime.",
    "model_against_history": "One-step ES at 97.5%, on the names' own moves and by the model. A ratio far from one says"
    " that a portfolio's specific moves are not independent.",
    "event_shares": "A path can have several events, so the shares can sum to more than one.",
    "on_rest": "Loss is the others' mean fall. Rotation, in degrees, and the changes say how their joint risk alters."
    " The higher the impact, the less likely the stress.",
    "by_scenario": "Each portfolio counts under its worst scenario. An idle scenario is the worst for none.",
    "ranking": "Ranked by quantile loss, on the days that all have. Where p against best is over 0.05, the data cannot"
    " tell a model from the first. The other tables are of the first model listed.",
    "tests": "Kupiec tests the rate of breaches, independence their bunching, Christoffersen both, and Acerbi-Szekely"
    " their size.",
}


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    numeric: tuple[bool, ...]
    cut: bool
    note: str


def _laid_out(title: str, columns: list[Column], cut: bool = False, note: str = "") -> Table:
    rows = list(zip(*(column.cells for column in columns), strict=True))
    return Table(title, tuple(one.name for one in columns), rows, tuple(one.numeric for one in columns), cut, note)


def _table(title: str, table: pd.DataFrame, note: str) -> Table:
    shown = table.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    return _laid_out(title, columns_of(shown), shown.shape != table.shape, note)


def _section(outcome: Outcome, run: Run) -> dict[str, Any]:
    tables = dict(outcome.tables)
    if "risk" in tables and run.held is not None:
        risk = tables["risk"].loc[run.held.main_name]
        tables["risk"] = risk.loc[risk.index[-1][0]].rename(index=percent)
    return {
        "outcome": outcome,
        "method": _METHODS[outcome.method],
        "facts": fact_texts({key: value for key, value in outcome.facts.items() if key != "explained_confidence"}),
        "pictures": list(figures.of_case(outcome, run)),
        "tables": [
            _table(title, tables[name].rename(columns=heading) if own_words else tables[name], _NOTES.get(name, ""))
            for name, (title, own_words) in _TABLES.items()
            if name in tables
        ],
    }


def write_report(run: Run, path: Path) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.get_template("report.html").render(
        run=run,
        scope=scope(run),
        summary=_laid_out("", summary_columns(run)),
        main=run.held.main_name if run.held is not None and len(run.held.books) > 1 else None,
        foldings=foldings(run),
        overview=list(figures.overview(run)),
        sections=[_section(outcome, run) for outcome in run.outcomes],
    )
    write_atomically(path, page.encode())
