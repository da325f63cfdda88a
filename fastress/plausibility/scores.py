"""Drivers, and the scores phi and psi."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import as_table, label_text, listing, locate, require_unique
from fastress._running.blas import serial_blas
from fastress.distributions.law import Law, log_density
from fastress.errors import ConvergenceWarning, DataWarning, InputError, warn
from fastress.plausibility.books import Books, as_books
from fastress.plausibility.laws import AnyLaw, laws_for, require_law
from fastress.portfolio.book import Portfolios

TIE = 1e-9  # Losses that differ by less than this share count as equal.


@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """From `score_scenarios`.

    Attributes
    ----------
    by_portfolio
        "driver": the scenario of the worst loss, and the densest among ties. "loss". "phi": its density over that of
        the most plausible scenario for that loss, in (0, 1]. "psi": the cosine between the two. "logpdf": the
        driver's. "status": "scored", "not_converged", or with no scores, "empty" or "no_loss".
    by_scenario
        The number of "portfolios" that each scenario drives, and the mean and standard deviation of their scores,
        which are NaN where it drives none. The last row is the "Total".
    most_plausible
        Each portfolio's most plausible scenario for its loss. NaN for factors outside its law.
    """

    by_portfolio: pd.DataFrame
    by_scenario: pd.DataFrame
    most_plausible: pd.DataFrame

    @property
    def idle(self) -> list:
        """The scenarios that drive no portfolio."""
        counts = self.by_scenario["portfolios"].iloc[:-1]
        return counts.index[counts == 0].tolist()

    def __repr__(self) -> str:
        return f"Scores({len(self.by_portfolio):,} portfolios)\n{self.by_scenario!r}"


def scenario_table(scenarios: pd.DataFrame, factors: pd.Index) -> tuple[Floats, pd.Index]:
    scenarios = as_pandas(scenarios)
    if len(scenarios) == 0:
        raise InputError("The set of scenarios is empty.")
    if isinstance(scenarios, pd.DataFrame):
        require_unique(scenarios.columns, "The scenarios' columns")
        scenarios = scenarios.iloc[
            :, locate(factors, scenarios.columns, "Each scenario needs every factor", "the scenarios")
        ]
    values, names, _ = as_table(scenarios, "The scenarios")
    if values.shape[1] != len(factors):
        raise InputError(f"The scenarios have {values.shape[1]} columns, and the law has {len(factors)} factors.")
    require_unique(names, "The scenarios")
    return values, pd.Index(list(names), name="scenario", tupleize_cols=False)


def find_drivers(losses: Floats, densities: Floats) -> Ints:
    """For each row of losses[portfolio, scenario], the densest of the scenarios that tie for the worst."""
    worst = losses.max(axis=1, keepdims=True)
    return np.where(losses >= worst - TIE * np.abs(worst), np.nan_to_num(densities), -np.inf).argmax(axis=1)


def judge(
    law: Law, books: Books, rows: Ints, columns: Ints, drivers: Floats, losses: Floats, densities: Floats
) -> tuple[Floats, Floats, Floats, Bools]:
    """phi, psi, the most plausible scenario and convergence, for each of `rows` with its driver's loss and density."""
    best, density, converged = books.densest(law, rows, columns, losses, drivers)
    lengths = np.linalg.norm(drivers, axis=1) * np.linalg.norm(best, axis=1)
    # A book that loses without any move can have a scenario of no length, which has no angle with another.
    cosines = np.divide(
        (drivers * best).sum(axis=1), lengths, out=1.0 * (drivers == best).all(axis=1), where=lengths > 0
    )
    # The driver is itself a candidate, so only rounding could put phi above one.
    return np.exp(np.clip(densities - density, -708.0, 0.0)), np.clip(cosines, -1.0, 1.0), best, converged


def _by_scenario(by_portfolio: pd.DataFrame, drivers: Ints, names: pd.Index) -> pd.DataFrame:
    scored = drivers >= 0
    rows = np.r_[drivers[scored], np.full(scored.sum(), len(names))]  # Each counts for its driver and for the total.
    table: dict[str, Floats | Ints] = {"portfolios": np.bincount(rows, minlength=len(names) + 1)}
    counts = np.where(table["portfolios"] > 0, table["portfolios"], np.nan)
    for name in ("phi", "psi"):
        scores = np.tile(by_portfolio[name].to_numpy()[scored], 2)
        means = table[f"{name}_mean"] = np.bincount(rows, scores, len(counts)) / counts
        table[f"{name}_std"] = np.sqrt(np.bincount(rows, (scores - means[rows]) ** 2, len(counts)) / counts)
    return pd.DataFrame(table, index=pd.Index([*names, "Total"], name="scenario", tupleize_cols=False))


def score(law: AnyLaw, scenarios: pd.DataFrame, books: Books) -> Scores:
    values, names = scenario_table(scenarios, law.factors)
    losses, held, count = books.losses(values), books.held, len(books.names)
    if np.isnan(losses).any():
        row, scenario = np.argwhere(np.isnan(losses))[0]
        raise InputError(
            f"The portfolio {label_text(books.names[row])} has no P&L in the scenario {label_text(names[scenario])}."
            " Check that scenario's moves and their units."
        )
    worst = losses.max(axis=1)
    losing = worst > 1e-12 * np.maximum(np.abs(books.exposures) @ np.abs(values).max(axis=0), -losses.min(axis=1))
    status = np.where(held.any(axis=1), "no_loss", "empty").astype(object)
    drivers, figures, best = np.full(count, -1), np.full((count, 3), np.nan), np.full(held.shape, np.nan)
    for own_law, rows, columns in laws_for(law, held & losing[:, None]):
        points = np.ascontiguousarray(values[:, columns])
        densities = log_density(own_law, points)
        chosen = drivers[rows] = find_drivers(losses[rows], densities)
        driven = points[chosen], losses[rows, chosen], densities[chosen]
        phi, psi, found, converged = judge(own_law, books, rows, columns, *driven)
        figures[rows], best[np.ix_(rows, columns)] = np.column_stack([phi, psi, densities[chosen]]), found
        status[rows] = np.where(converged, "scored", "not_converged")
    labels = np.append(names.to_numpy(dtype=object), np.array([None]))[drivers]
    fields = {"loss": worst, "phi": figures[:, 0], "psi": figures[:, 1], "logpdf": figures[:, 2], "status": status}
    table = pd.DataFrame({"driver": pd.Series(labels, books.names, object), **fields}, index=books.names)
    return Scores(table, _by_scenario(table, drivers, names), pd.DataFrame(best, books.names, law.factors))


def warn_of_marked(scores: Scores) -> None:
    status = scores.by_portfolio["status"]
    for mark, text, category in (
        ("empty", "hold nothing, and have no scores", DataWarning),
        ("no_loss", "lose in no scenario, and have no scores", DataWarning),
        ("not_converged", "have a search that stopped short, so their phi may be too high", ConvergenceWarning),
    ):
        if (status == mark).any():
            warn(f"The portfolios {listing(status.index[status == mark])} {text}.", category)


@serial_blas()
def score_scenarios(law: AnyLaw, scenarios: pd.DataFrame, portfolios: Portfolios) -> Scores:
    """How plausible each portfolio's worst scenario is, against the most plausible one with the same loss.

    Parameters
    ----------
    law
        A `MetaT` or an `Elliptical` for all factors, or a `PerPortfolioLaw`.
    scenarios
        A row of moves for each scenario, with every factor of the law.
    portfolios
        A DataFrame with a row of exposures each, or a mapping or list of `Portfolio` of any kind, over one step.

    Examples
    --------
    >>> law, shocks = fs.Elliptical({"a": 0.0}, [[1.0]]), pd.DataFrame({"a": [-1.0, 3.0]}, ["down", "up"])
    >>> straddle = fs.Portfolio({"a": 1.0}, gamma={"a": {"a": -2.0}})
    >>> fs.score_scenarios(law, shocks, straddle).most_plausible.round(3).to_dict("list")
    {'a': [-2.0]}
    """
    require_law(law)
    scores = score(law, scenarios, as_books(portfolios, law.factors))
    warn_of_marked(scores)
    return scores
