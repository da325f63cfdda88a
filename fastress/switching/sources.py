"""Sources of switching paths: from a seed, or from the drivers of importance sampling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.scores import radius_terms
from fastress._kernels.switching.chances import Drivers
from fastress._kernels.switching.layout import NONE, Chain, Events, Record, Switching
from fastress._kernels.switching.paths import switching_paths
from fastress.risk.drivers import Channels

_NO_DRIVERS = Drivers(NONE, 0, 0, NONE, NONE, NONE, np.zeros(0, np.bool_), np.zeros((0, 0, 1)))


def new_record(tiles: int, steps: int) -> Record:
    return Record(np.empty((tiles, steps, LANES), np.int64), np.empty((tiles, steps, LANES), np.int64))


def _scores(cumulative: Floats) -> Floats:
    return special.ndtri(np.minimum(cumulative, 1.0))


def _chain_in_scores(chain: Chain) -> Chain:
    cuts = _scores(chain.cuts) if chain.indicator == NONE else chain.cuts
    return chain._replace(start=_scores(chain.start), cuts=cuts)


def _events_in_scores(events: Events, harm: Floats) -> Events:
    """With the most harmful event lowest."""
    order = np.argsort(-np.einsum("erf,f->e", np.nan_to_num(events.moves), harm), kind="stable").astype(np.int64)
    chances = np.diff(events.cumulative, axis=1, prepend=0.0)[:, order]
    return events._replace(cumulative=np.array(_scores(np.cumsum(chances, axis=1)), order="C"), order=order)


@dataclass(frozen=True, eq=False)
class SwitchingPaths:
    model: Switching
    seed: int
    regimes: pd.Index
    events: pd.Index
    stepper_cost: float  # Nanoseconds for one step of one path.

    def fill(self, paths: Ints, out: Floats, record: Record | None = None) -> None:
        _launch(self, self.model, _NO_DRIVERS, np.empty((0, 0, LANES)), paths, out, record)

    def driven(self, harm: Floats) -> "DrivenPaths":
        model = self.model
        scored = model._replace(
            laws=model.laws._replace(df=np.full(len(self.regimes), np.inf)),
            chain=_chain_in_scores(model.chain),
            events=_events_in_scores(model.events, harm),
        )
        return DrivenPaths(self, scored, self._drivers)

    @cached_property
    def _drivers(self) -> Drivers:
        """A regime with a stepper still draws its radius, or its day, from the seed."""
        model, chain = self.model, self.model.chain
        df = np.where(model.stepper_of == NONE, model.laws.df, np.inf)
        once = int(np.count_nonzero(np.diff(chain.start, prepend=0.0)) > 1)
        used = [len(self.events) > 0, len(self.regimes) > 1 and chain.indicator == NONE, bool(np.isfinite(df).any())]
        event, switch, radius = (sum(used[:index]) if needed else NONE for index, needed in enumerate(used))
        per_step, terms = sum(used) + model.laws.location.shape[1], radius_terms(df).reshape(len(df), -1, 1)
        return Drivers(0 if once else NONE, once, per_step, event, switch, radius, np.isfinite(df), terms)


@dataclass(frozen=True, eq=False)
class DrivenPaths:
    source: SwitchingPaths
    model: Switching
    drivers: Drivers

    @property
    def channels(self) -> Channels:
        factors = self.model.laws.location.shape[1]
        return Channels(self.drivers.first_step, self.drivers.per_step - factors, factors)

    def fill_from(self, drivers: Floats, paths: Ints, out: Floats, record: Record | None = None) -> None:
        _launch(self.source, self.model, self.drivers, drivers, paths, out, record)


def _launch(
    source: SwitchingPaths,
    model: Switching,
    drivers: Drivers,
    values: Floats,
    paths: Ints,
    out: Floats,
    record: Record | None,
) -> None:
    record = new_record(0, 0) if record is None else record
    cost = out[0].size * (4.0 + 0.02 * out.shape[2]) + out[0, :, 0].size * source.stepper_cost
    switching_paths.launch(len(paths), model, source.seed, paths, drivers, values, out, record, cost=cost)
