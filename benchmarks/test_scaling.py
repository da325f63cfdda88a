"""Cost against the random numbers alone, two threads against one, and growth with each size."""

import math
from functools import partial

import numpy as np
import pytest

import fastress as fs
from benchmarks import jobs
from benchmarks.conftest import seconds_of
from fastress._kernels.numerics import random
from fastress._kernels.runtime import parallel
from fastress.risk.blocks import Recipe

MODELS = {
    "normal": lambda: fs.Elliptical(0.0, jobs.correlation(10)).simulate,
    "student": lambda: fs.Elliptical(0.0, jobs.correlation(10), 5).simulate,
    "switching": lambda: jobs.switching().simulate,
    "meta_t": lambda: jobs.meta_t().simulate,
    "garch": lambda: jobs.rolling().simulate,
    "filtered": lambda: jobs.rolling().at().resample,
}


@parallel
def only_normals(first, last, paths, out):
    for tile in range(first, last):
        random.normals(1, paths[tile], out[tile])


class Normals:
    def fill(self, paths, out):
        only_normals.launch(len(paths), paths, out, cost=1e4)


def generate(recipe):
    for _ in recipe.blocks(range(recipe.paths)):
        pass


@pytest.mark.parametrize("name", MODELS)
def test_against_the_random_numbers_alone(race, name):
    recipe = MODELS[name]()(100_000, horizon=10, seed=1)._recipe
    floor, values = Recipe(Normals(), 100_000, 10, recipe.factors), 1e6 * recipe.factors / 1e9
    ours, bare = race.times(partial(generate, recipe), partial(generate, floor), rounds=10, repeats=1)
    race.note(f"over_normals_{name}", ours / bare, f"{ours / values:.2f} ns a value against {bare / values:.2f} ns")


def on_two_threads(work):
    with fs.execution(threads=2):
        work()


@pytest.mark.filterwarnings("ignore::fastress.FewScenariosWarning")  # 500 days, resampled, at 99.9%.
@pytest.mark.parametrize("name", [*MODELS, "copula", "rolling_fit"])
def test_two_threads(race, name):
    if name == "rolling_fit":
        work = partial(fs.fit_rolling, jobs.garch_history(2, 3000))
    elif name == "copula":
        work = partial(jobs.student_copula().sample, 1_000_000, seed=1)
    else:
        scenarios = MODELS[name]()(1_000_000 if name in ("normal", "switching") else 300_000, horizon=10, seed=1)
        work = partial(scenarios.risk, fs.Portfolio(np.ones(len(scenarios.factors))), jobs.LEVELS)
    race.ratio(
        f"two_threads_{name}", *race.times(partial(on_two_threads, work), work, rounds=8, repeats=1), "one thread"
    )


GROWTH = {
    "switching_paths": lambda n: jobs.risk(jobs.switching(), 100_000 * n),
    "switching_steps": lambda n: jobs.risk(jobs.switching(), horizon=10 * n),
    "switching_factors": lambda n: jobs.risk(jobs.wide_switching(10 * n)),
    "garch_paths": lambda n: jobs.risk(jobs.rolling(), 100_000 * n),
    "garch_steps": lambda n: jobs.risk(jobs.rolling(), horizon=10 * n),
    "garch_factors": lambda n: jobs.risk(jobs.rolling(10 * n)),
    "fit_windows": lambda n: fs.fit_rolling(jobs.garch_history(2, 499 + 640 * n)),
    "fit_factors": lambda n: fs.fit_rolling(jobs.garch_history(2 * n, 499 + 640)),
}


@pytest.mark.parametrize("name", GROWTH)
def test_growth_at_ten_times_the_size(race, name):
    small, large = race.times(partial(GROWTH[name], 1), partial(GROWTH[name], 10), rounds=3, repeats=2)
    race.note(f"growth_{name}", large / small, f"{1e3 * small:.0f} ms, then {1e3 * large:.0f} ms")


def test_a_desk_sized_job(race):
    """100 factors, 20 years, daily refits, and 100,000 paths of 10 steps, on two threads."""
    moves = jobs.garch_history(100, 5040)
    with fs.execution(threads=2):
        fit, fitting = race.once(lambda: fs.fit_rolling(moves))
        risk = seconds_of(lambda: jobs.risk(fit))
    assert math.isfinite(jobs.risk(fit, 10_000).es.iloc[-1, 0])
    race.note("desk_seconds", fitting + risk, f"{fit.status.size:,} fits take {fitting:.1f} s, and risk {risk:.1f} s")
