"""Cases on GARCH models."""

from typing import Literal

import fastress as fs
from fastress._periods import rows_between
from fastress.batch.cases.base import RiskCase, Sampled, Work
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Date, Level, Paths, under
from fastress.batch.weighting import Weighted
from fastress.batch.workspace import Workspace


class RollingGarch(RiskCase, Sampled, Weighted):
    variance: Literal["window", "long_run", "current"] = "window"

    def prepare(self, workspace: Workspace) -> Work:
        workspace.check_rolling()
        self.check_risk(workspace, workspace.moves().columns)
        weigh = self.prepare_weights(workspace, workspace.moves())

        def work(outcome: Outcome) -> None:
            probabilities, rolling = weigh(outcome), workspace.rolling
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
            model = fs.fit_garch_copula(workspace.moves(), **workspace.garch_options)
            outcome.tables["parameters"] = model.params.rename_axis("factor")
            scenarios = model.resample(
                horizon=self.steps(workspace), probabilities=weigh(outcome), **self.sampling(workspace)
            )
            self.measure(workspace, scenarios, outcome)

        return work


class Backtest(Sampled):
    confidence: Level = 0.99
    start: Date | None = None
    end: Date | None = None
    paths: Paths | None = 20_000

    def prepare(self, workspace: Workspace) -> Work:
        workspace.check_rolling()
        book, sampling = workspace.holdings.main, self.sampling(workspace)
        with under("start, end"):
            rows_between(workspace.moves().index[workspace.settings.garch.window :], self.start, self.end)

        def work(outcome: Outcome) -> None:
            found = fs.backtest(workspace.rolling, book, self.confidence, start=self.start, end=self.end, **sampling)
            days = len(found.forecasts)
            outcome.facts |= {"confidence": self.confidence, "days": days, "breaches": found.forecasts["breach"].sum()}
            outcome.facts |= {"expected_breaches": days * (1.0 - self.confidence), "seed": found.seed}
            if len(found.traffic_light):
                outcome.facts["latest_zone"] = found.traffic_light["zone"].iloc[-1]
            outcome.tables |= {"tests": found.tests, "forecasts": found.forecasts, "traffic_light": found.traffic_light}
            outcome.exhibits["backtest"] = found

        return work
