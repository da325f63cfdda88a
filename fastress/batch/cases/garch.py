"""Cases on GARCH models."""

from typing import Literal

import fastress as fs
from fastress.batch.cases.base import RiskCase, Sampled, Work
from fastress.batch.outcome import Outcome
from fastress.batch.weighting import Weighted
from fastress.batch.workspace import Workspace


class RollingGarch(RiskCase, Sampled, Weighted):
    variance: Literal["window", "long_run", "current"] = "window"

    def prepare(self, workspace: Workspace) -> Work:
        workspace.garch.check_rolling()
        self.check_risk(workspace, workspace.moves().columns)
        weigh = self.prepare_weights(workspace, workspace.moves())

        def work(outcome: Outcome) -> None:
            probabilities, rolling = weigh(outcome), workspace.garch.rolling
            outcome.facts["fits"] = rolling.loglikelihood.size
            scenarios = rolling.simulate(
                horizon=self.steps(workspace),
                probabilities=probabilities,
                variance=self.variance,
                **self.sampling(workspace),
            )
            self.measure(workspace, scenarios, outcome)

        return work


class Filtered(RiskCase, Sampled, Weighted):
    def prepare(self, workspace: Workspace) -> Work:
        self.check_risk(workspace, workspace.moves().columns)
        weigh = self.prepare_weights(workspace, workspace.moves())

        def work(outcome: Outcome) -> None:
            model = fs.fit_garch_copula(workspace.moves(), **workspace.garch.options)
            outcome.tables["parameters"] = model.params.rename_axis("factor")
            scenarios = model.resample(
                horizon=self.steps(workspace), probabilities=weigh(outcome), **self.sampling(workspace)
            )
            self.measure(workspace, scenarios, outcome)

        return work
