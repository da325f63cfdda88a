"""Whether the scenarios can support a figure. All models' risk is judged here, so none misleads in silence."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import label_text, listing
from fastress._kernels.risk.summary import ES, ES_ERROR, JUMP, LARGEST_PART, TAIL_SCENARIOS, VAR, VAR_ERROR
from fastress.errors import FastressWarning, FewScenariosWarning, UnsoundFigureWarning, warn


class Cause(NamedTuple):
    """A warning starts with its `title` and a colon."""

    name: str
    title: str
    figures: tuple[str, ...] = ("var", "es")
    category: type[FastressWarning] = UnsoundFigureWarning


FEW_SCENARIOS = Cause("few scenarios", "Too few scenarios in the tail", category=FewScenariosWarning)
FEW_PATHS = Cause("a few paths", "A few paths make the ES", ("es",))
ATOM = Cause("atom", "The VaR sits at the edge of an atom or a gap", ("var",))
EXPLODING = Cause("exploding variance", "The variance explodes")
DRIFT = Cause("drift", "The fitted drift decides the figure")
LIMITED = Cause("max_move", "max_move decides the figure")
CAUSES = (FEW_SCENARIOS, FEW_PATHS, ATOM, EXPLODING, DRIFT, LIMITED)

_SLACK = 1.0 - 1e-9
_LARGE_JUMP = 0.1  # Of the VaR.
_LARGE_DRIFT = 0.5  # Of the VaR that is left without it.
_OFTEN_CUT = 0.2  # Of a factor's steps.
_LARGE_CUT = 0.5  # Of the moves in the tail.
_LARGE_GROWTH = 2.0  # Of the variance, beyond what its constant adds.


@dataclass(frozen=True, eq=False)
class Verdict:
    """The doubts about summary[portfolio, step, confidence, field]. Each is warned of once, where it is worst."""

    summary: Floats
    confidence: Floats
    names: pd.Index | None
    first_step: int = 1
    doubts: dict[Cause, Bools] = field(default_factory=dict)

    def doubt(self, cause: Cause, found: Bools, explain: Callable[[tuple[int, int, int]], str]) -> None:
        if not found.any():
            return
        self.doubts[cause] = found = np.broadcast_to(found, self.summary.shape[:3])
        steps = np.flatnonzero(found.any(axis=(0, 2)))
        book, level = np.argwhere(found[:, steps[-1]])[0]
        where = f"at confidence {listing(self.confidence[found.any(axis=(0, 1))])}"
        if found.shape[1] > 1:
            first, last = steps[[0, -1]] + self.first_step
            where += f" and step {last}" if first == last else f" and {len(steps)} steps from {first} to {last}"
        if self.names is not None and len(self.names) > 1:
            where += f", for {listing(self.names[found.any(axis=(1, 2))], 3)}"
        warn(f"{cause.title}: {where}, {explain((book, steps[-1], level))}", cause.category)


def judge_tails(verdict: Verdict, effective: float, simulated: bool, resampled_days: float | None = None) -> None:
    """Of a summary with the kernel's evidence, over `effective` scenarios. Errors that mean nothing become NaN."""
    summary, tail = verdict.summary, 1.0 - verdict.confidence
    count = summary[..., TAIL_SCENARIOS]
    if resampled_days is not None and verdict.first_step == 1:  # However many paths, one step has only these outcomes.
        count[:, 0] = np.minimum(count[:, 0], np.where(resampled_days * tail < 2.0, resampled_days * tail, np.inf))
    # A year or two of history is usual at 99%, so it passes. Weights that starve the tail do not.
    few = count < _SLACK * np.maximum(5.0 if simulated else 2.0, np.minimum(10.0, 0.25 * effective * tail))
    verdict.doubt(
        FEW_SCENARIOS,
        few,
        lambda at: (
            f"it holds {count[at]:.2g} effective scenarios, so the figures are likely too low and have no standard"
            " error. Use more scenarios, a milder view or a lower confidence."
        ),
    )

    var, es = summary[..., VAR], summary[..., ES]
    share = summary[..., LARGEST_PART] / (np.abs(var) + (es - var) + 1e-300)
    # Under a Student-t with 3 degrees of freedom, about one run in 200 passes this.
    wild = ~few & (tail < 0.2) & (share > np.clip(40.0 / count, 0.02, 0.7))
    remedy = 'Limit the moves, as with max_move="history".' if simulated else "Check the worst for a bad price."
    verdict.doubt(
        FEW_PATHS,
        wild,
        lambda at: (
            f"one path gives {share[at]:.0%} of it. The loss may have no mean, as for a short position in log returns"
            f" with Student-t tails, and then more paths do not help. {remedy}"
        ),
    )

    jump = summary[..., JUMP]
    jumpy = ~few & (jump > _LARGE_JUMP * np.abs(var))
    verdict.doubt(
        ATOM,
        jumpy,
        lambda at: (
            f"it is {var[at]:.4g}, and another sample could move it"
            f" {f'by {jump[at]:.3g}' if np.isfinite(jump[at]) else 'far down'}. Some outcome has a probability close"
            " to that of the tail. Use the ES, which does not jump, or another confidence."
        ),
    )
    summary[..., VAR_ERROR][jumpy] = jump[jumpy] / 1.9  # So that a 95% interval reaches across.
    summary[..., VAR_ERROR][few | np.isinf(jump)] = np.nan
    summary[..., ES_ERROR][few | wild | np.isinf(jump)] = np.nan


def exploding_factors(growth: Floats | None, horizon: int) -> Bools | None:
    found = None if growth is None else growth > _LARGE_GROWTH ** (1.0 / horizon)
    return found if found is not None and horizon > 1 and found.any() else None


def judge_growth(verdict: Verdict, growth: pd.Series, exposed: Bools) -> None:
    """`growth` is by factor, and exposed[portfolio] says who holds any of those factors."""
    steps = verdict.first_step + np.arange(verdict.summary.shape[1])
    late = steps * np.log(growth.max()) > np.log(_LARGE_GROWTH)
    verdict.doubt(
        EXPLODING,
        exposed[:, None, None] & late[:, None],
        lambda _: (
            f"each step multiplies the expected variance of {label_text(growth.idxmax())} by {growth.max():.3f}, since"
            " the residuals that are drawn are larger than those of the fit. Resample with stationary=True, or use"
            " a shorter horizon."
        ),
    )


def judge_drift(verdict: Verdict, drift_loss: Floats, still_loss: Floats | float = 0.0) -> None:
    """The losses, as (portfolio, step), if the factors only drift and if they stand still."""
    effect, var = (drift_loss - still_loss)[..., None], verdict.summary[..., VAR]
    risk = np.abs(var - drift_loss[..., None])
    verdict.doubt(
        DRIFT,
        (np.abs(effect) > _LARGE_DRIFT * risk) & (risk > 0.0) & (verdict.confidence >= 0.9),
        lambda at: (
            f"the drift alone is a {'loss' if effect[at[:2]][0] > 0.0 else 'gain'} of {abs(effect[at[:2]][0]):.3g},"
            f' against a VaR of {var[at]:.3g}. A mean from history is mostly noise: fit with mean="zero".'
        ),
    )


def judge_limits(verdict: Verdict, cuts: list[pd.DataFrame]) -> None:
    """`cuts` are those of the first portfolios, in the farthest tail of the last step."""
    often = [cut["steps"].max() > _OFTEN_CUT for cut in cuts]
    found = np.zeros(verdict.summary.shape[:3], bool)
    found[: len(cuts), -1, verdict.confidence.argmax()] = [cut["tail"].sum() > _LARGE_CUT for cut in cuts]
    found[np.flatnonzero(often)] = True

    def explain(at: tuple[int, int, int]) -> str:
        steps, tail = cuts[at[0]]["steps"], cuts[at[0]]["tail"]
        extent = f"{min(tail.sum(), 1.0):.0%} of the moves in the tail, most of all for {label_text(tail.idxmax())}"
        if often[at[0]]:
            extent = f"{steps.max():.0%} of all steps of {label_text(steps.idxmax())}"
        return f"it cuts {extent}. Check that it is in the units of the moves, or give a larger one."

    verdict.doubt(LIMITED, found, explain)
