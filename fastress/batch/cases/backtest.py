"""Backtests in a stress file."""

import fastress as fs
from fastress.batch.cases.base import Sampled, Work
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Date, Level, Paths, under
from fastress.batch.workspace import Workspace
from fastress.moves.periods import rows_between


class Backtest(Sampled):
    confidence: Level = 0.99
    start: Date | None = None
    end: Date | None = None
    paths: Paths | None = 20_000

    def prepare(self, workspace: Workspace) -> Work:
        workspace.garch.check_rolling()
        book, sampling = workspace.holdings.main, self.sampling(workspace)
        with under("start, end"):
            rows_between(workspace.moves().index[workspace.settings.garch.window :], self.start, self.end)

        def work(outcome: Outcome) -> None:
            found = fs.backtest(
                workspace.garch.rolling, book, self.confidence, start=self.start, end=self.end, **sampling
            )
            days = len(found.forecasts)
            outcome.facts |= {"confidence": self.confidence, "days": days, "breaches": found.forecasts["breach"].sum()}
            outcome.facts |= {"expected_breaches": days * (1.0 - self.confidence), "seed": found.seed}
            if len(found.traffic_light):
                outcome.facts["latest_zone"] = found.traffic_light["zone"].iloc[-1]
            outcome.tables |= {"tests": found.tests, "forecasts": found.forecasts, "traffic_light": found.traffic_light}
            outcome.exhibits["backtest"] = found

        return work
