"""Cases on GARCH models."""

from typing import Literal

from fastress.batch.cases.base import RiskCase, Sampled, Work
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Positive, require_known, under
from fastress.batch.weighting import Weighted
from fastress.batch.workspace import Workspace


class GarchCase(RiskCase, Sampled, Weighted):
    max_move: Literal["history"] | Positive | dict[str, Positive] | None = None

    def check_garch(self, workspace: Workspace) -> None:
        factors = workspace.moves().columns
        self.check_risk(workspace, factors)
        with under("max_move"):
            require_known(self.max_move if isinstance(self.max_move, dict) else (), factors, "the modelled factors")


class RollingGarch(GarchCase):
    variance: Literal["window", "long_run", "current"] = "window"

    def prepare(self, workspace: Workspace) -> Work:
        workspace.garch.check_rolling()
        self.check_garch(workspace)
        weigh = self.prepare_weights(workspace, workspace.moves())

        def work(outcome: Outcome) -> None:
            probabilities, rolling = weigh(outcome), workspace.garch.rolling
            outcome.facts["fits"] = rolling.loglikelihood.size
            workspace.garch.describe(outcome)
            scenarios = rolling.simulate(
                horizon=self.steps(workspace),
                probabilities=probabilities,
                variance=self.variance,
                max_move=self.max_move,
                **self.sampling(workspace),
            )
            self.measure(workspace, scenarios, outcome)

        return work


class Filtered(GarchCase):
    stationary: bool = False

    def prepare(self, workspace: Workspace) -> Work:
        self.check_garch(workspace)
        weigh = self.prepare_weights(workspace, workspace.moves())

        def work(outcome: Outcome) -> None:
            model = workspace.garch.margins
            outcome.tables["parameters"] = model.params.rename_axis("factor")
            scenarios = model.resample(
                horizon=self.steps(workspace),
                probabilities=weigh(outcome),
                max_move=self.max_move,
                stationary=self.stationary,
                **self.sampling(workspace),
            )
            self.measure(workspace, scenarios, outcome)

        return work
