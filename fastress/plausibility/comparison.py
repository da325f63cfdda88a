"""Comparing two sets of scenarios, and proposing scenarios that improve one."""

from dataclasses import dataclass
from itertools import count as numbers

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import whole_number
from fastress._running.blas import serial_blas
from fastress._running.execution import as_inner_step
from fastress.distributions.law import Law, log_density
from fastress.errors import DataWarning, warn
from fastress.plausibility.books import Books, as_books
from fastress.plausibility.laws import AnyLaw, laws_for, require_law
from fastress.plausibility.scores import TIE, Scores, judge, scenario_table, score, warn_of_marked
from fastress.portfolio.book import Portfolios


@dataclass(frozen=True, eq=False, repr=False)
class ScoreComparison:
    """From `compare_scenarios`.

    Attributes
    ----------
    before, after
        The `Scores` of the two sets. `before.idle` and `after.idle` are the scenarios that drive nothing.
    """

    before: Scores
    after: Scores

    @property
    def by_portfolio(self) -> pd.DataFrame:
        """Driver, loss, phi and psi before and after; and after over before, "loss_ratio" and "density_ratio"."""
        before, after = self.before.by_portfolio, self.after.by_portfolio
        table = pd.DataFrame(
            {
                f"{column}_{when}": scores[column]
                for column in ("driver", "loss", "phi", "psi")
                for when, scores in (("before", before), ("after", after))
            }
        )
        table["loss_ratio"] = after["loss"] / before["loss"].where(before["phi"].notna())
        table["density_ratio"] = np.exp((after["logpdf"] - before["logpdf"]).clip(upper=709.0))
        return table

    @property
    def summary(self) -> pd.DataFrame:
        """The "Total" row of each set."""
        totals = [scores.by_scenario.iloc[-1:] for scores in (self.before, self.after)]
        return pd.concat(totals).set_axis(pd.Index(["before", "after"], name="set"))

    def __repr__(self) -> str:
        return f"{type(self).__name__}\n{self.summary!r}"


@dataclass(frozen=True, eq=False, repr=False)
class Proposal(ScoreComparison):
    """A `ScoreComparison` from `propose_scenarios`, whose `after` scores the set with the proposed scenarios added.

    Attributes
    ----------
    scenarios
        A row of moves for each proposed scenario, the best first.
    """

    scenarios: pd.DataFrame


@serial_blas()
def compare_scenarios(
    law: AnyLaw, before: pd.DataFrame, after: pd.DataFrame, portfolios: Portfolios
) -> ScoreComparison:
    """Score two sets of scenarios on the same portfolios, as `score_scenarios` does.

    Parameters
    ----------
    law, portfolios
        As in `score_scenarios`.
    before, after
        The two sets. Each has a row of moves per scenario, with every factor of the law.

    Examples
    --------
    >>> law, shocks = fs.Elliptical({"a": 0.0}, [[1.0]]), pd.DataFrame({"a": [-2.0]})
    >>> fs.compare_scenarios(law, shocks, 2 * shocks, fs.Portfolio({"a": 1.0})).by_portfolio["loss_ratio"].tolist()
    [2.0]
    """
    require_law(law)
    books = as_books(portfolios, law.factors)
    comparison = ScoreComparison(score(law, before, books), score(law, after, books))
    warn_of_marked(comparison.before)
    if not comparison.after.by_portfolio["status"].equals(comparison.before.by_portfolio["status"]):
        warn_of_marked(comparison.after)
    return comparison


def _candidates(law: AnyLaw, books: Books, scores: pd.DataFrame, limit: int) -> Floats:
    """The most plausible scenarios of the worst-scored portfolios, at their present losses.

    A linear portfolio that no scenario makes lose is given a loss in line with the other linear ones', for its size.
    """
    whole: Law = law if isinstance(law, Law) else law.on(law.factors)
    sizes, scored = np.abs(books.exposures).sum(axis=1), scores["phi"].notna().to_numpy()
    losses, usable = scores["loss"].to_numpy(), scored
    if (peers := scored & (sizes > 0.0)).any():
        losses, usable = np.where(scored, losses, np.median(losses[peers] / sizes[peers]) * sizes), scored | (sizes > 0)
    order = np.argsort(scores["phi"].fillna(0.0).to_numpy(), kind="stable")
    chosen = order[usable[order]][:limit]
    return books.densest(whole, chosen, np.arange(len(law.factors)), losses[chosen])[0]


def _outcomes(law: AnyLaw, books: Books, candidates: Floats, present: Floats) -> tuple[Floats, ...]:
    """By (portfolio, candidate): the loss, the log density, and phi and psi wherever the candidate could drive."""
    losses = books.losses(candidates)
    densities, scores = np.full(losses.shape, -np.inf), np.zeros((2, *losses.shape))
    losses[:, np.isnan(losses).any(axis=0)] = -np.inf  # A candidate that some book cannot price is of no use.
    for own_law, rows, columns in laws_for(law, books.held):
        points = np.ascontiguousarray(candidates[:, columns])
        densities[rows] = log_density(own_law, points)
        row, candidate = np.nonzero((losses[rows] >= present[rows, None] * (1.0 - TIE)) & (losses[rows] > 0.0))
        if len(row):
            driven = points[candidate], losses[rows[row], candidate], densities[rows[0], candidate]
            scores[:, rows[row], candidate] = judge(own_law, books, rows[row], columns, *driven)[:2]
    return losses, densities, *scores


@serial_blas()
def propose_scenarios(
    law: AnyLaw, scenarios: pd.DataFrame, portfolios: Portfolios, count: int = 1, *, candidates: int = 300
) -> Proposal:
    """The `count` scenarios that, added one by one, most raise the sum of phi + psi over the portfolios.

    They are chosen among the most plausible scenarios of the `candidates` worst-scored portfolios, at their present
    losses. Nothing is taken out of the set, so no portfolio's stress loss falls. A scenario that would lower the sum of
    phi is not proposed, and if too few help, a warning says so.

    Parameters
    ----------
    law, scenarios, portfolios
        As in `score_scenarios`.

    Examples
    --------
    >>> law, shocks = fs.Elliptical({"a": 0.0, "b": 0.0}, np.eye(2)), pd.DataFrame({"a": [-2.0], "b": [2.0]})
    >>> fs.propose_scenarios(law, shocks, fs.Portfolio({"a": 1.0})).scenarios.to_numpy().tolist()
    [[-2.0, 0.0]]
    """
    require_law(law)
    count, books = whole_number(count, "count"), as_books(portfolios, law.factors)
    before = score(law, scenarios, books)
    warn_of_marked(before)
    table, (values, names) = before.by_portfolio, scenario_table(scenarios, law.factors)
    with as_inner_step():
        pool = _candidates(law, books, table, whole_number(candidates, "candidates"))
    state = [
        table["loss"].clip(lower=0.0),
        table["logpdf"].fillna(-np.inf),
        table["phi"].fillna(0.0),
        table["psi"].fillna(0.0),
    ]
    loss, density, phi, psi = (part.to_numpy(copy=True)[:, None] for part in state)
    chosen: list[int] = []
    if len(pool):
        losses, densities, phis, psis = _outcomes(law, books, pool, loss[:, 0])
    while len(pool) and len(chosen) < count:
        drives = (losses > loss * (1.0 + TIE)) | (
            (losses >= loss * (1.0 - TIE)) & (losses > 0.0) & (densities > density)
        )
        phi_gains, psi_gains = (((new - old) * drives).sum(axis=0) for new, old in ((phis, phi), (psis, psi)))
        gains = np.where(phi_gains > 0.0, phi_gains + psi_gains, 0.0)
        if gains.max() <= 1e-9:
            break
        chosen.append(best := int(gains.argmax()))
        for now, new in ((loss, losses), (density, densities), (phi, phis), (psi, psis)):
            now[drives[:, best], 0] = new[drives[:, best], best]
    if len(chosen) < count:
        warn(f"Only {len(chosen)} of the {count} scenarios asked for would raise the scores.", DataWarning)
    labels = (label for number in numbers(1) if (label := f"proposed {number}") not in names)
    proposed = pd.DataFrame(pool[chosen], pd.Index([next(labels) for _ in chosen], name="scenario"), law.factors)
    enlarged = pd.DataFrame(np.vstack([values, proposed]), [*names, *proposed.index], law.factors)
    return Proposal(before, score(law, enlarged, books), proposed)
