"""A synthetic book of thousands of names with ten ragged years, from files to a report."""

import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from benchmarks import jobs
from benchmarks.conftest import seconds_of
from tests.command import python

DAYS, FACTORS, STEPS = 2520, 20, 10
STRESS_FILE = """\
seed = 7
paths = {paths}
horizon = 10
confidence = [0.975, 0.99]
[data]
file = "prices.csv"
synthetic = true
[portfolio]
file = "positions.csv"
[factor_model]
core = 20
[garch]
step = 5
[[case]]
name = "As in the crisis"
method = "garch"
start = "2008-09"
end = "2009-06"
"""
RUN = """\
import sys
from fastress.cli import app
app(["run", sys.argv[1], "--out", sys.argv[2], "--report", sys.argv[3]], standalone_mode=False)
print(next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) * 1024 / 1e9)
"""


@cache
def core_moves():
    moves = 0.01 * jobs.garch(FACTORS).simulate(1, horizon=DAYS, seed=1).to_numpy()[0]
    table = pd.DataFrame(moves, pd.bdate_range("2006-01-02", periods=DAYS, name="date"))
    table.loc["2008-09":"2009-06"] *= 2.5
    return table


def ragged_moves(names):
    """Half of the names are listed late, a tenth are halted for a while, and one move in a thousand is missing."""
    random, core, days = np.random.default_rng(1), core_moves(), np.arange(DAYS)[:, None]
    betas = 0.05 + 0.2 * random.standard_normal((FACTORS, names))
    moves = core.to_numpy() @ betas + 0.01 * random.standard_t(5, (DAYS, names))
    halts = np.where(random.random(names) < 0.1, random.integers(0, DAYS, names), DAYS)
    moves[(days >= halts) & (days < halts + 8)] = np.nan
    moves[(days < random.integers(-DAYS, DAYS - 40, names)) | (random.random(moves.shape) < 0.001)] = np.nan
    return pd.DataFrame(moves, core.index, [f"S{name}" for name in range(names)], copy=False)


def write_book(folder, names, paths):
    moves = ragged_moves(names)
    (100 * np.exp(moves.cumsum())).round(4).to_csv(folder / "prices.csv")
    exposures = np.random.default_rng(2).normal(1e4, 2e4, names).round()
    pd.Series(exposures, moves.columns, name="exposure").to_csv(folder / "positions.csv", index_label="name")
    (folder / "stress.toml").write_text(STRESS_FILE.format(paths=paths))


def arithmetic(names, paths):
    """One pass by NumPy, in the cache and without the specific moves: a product and an exponential for each value."""
    random = np.random.default_rng(1)
    betas, core = 0.01 * random.standard_normal((100, FACTORS)), random.standard_normal((FACTORS, 256))
    out = np.empty((100, 256))
    for _ in range(names * paths * STEPS // out.size):
        np.expm1(np.matmul(betas, core, out=out), out=out)


def expanded_risk(model, paths):
    core = fs.Elliptical(0.0, model.core_covariance).simulate(paths, horizon=STEPS, seed=1)
    return model.expand(core).risk(fs.Portfolio(pd.Series(1.0, model.factors), kind="log"), 0.975)


def test_one_pass(race):
    model = fs.fit_factor_model(ragged_moves(2000), core_moves().add_prefix("F"))
    ours, floor = race.times(lambda: expanded_risk(model, 2560), lambda: arithmetic(2000, 2560), rounds=3)
    detail = f"{ours / 0.0512:.2f} ns a name and step, against {floor / 0.0512:.2f} for NumPy's product and exponential"
    race.note("expansion_over_arithmetic", ours / floor, detail)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_five_thousand_names_from_files_to_a_report(race, request, tmp_path):
    names, paths = (500, 5000) if request.config.getoption("--smoke") else (5000, 100_000)
    write_book(tmp_path, names, paths)
    report = tmp_path / "report.html"
    printed, seconds = race.once(lambda: python("-c", RUN, tmp_path / "stress.toml", tmp_path / "out", report))
    assert report.exists()
    reading = seconds_of(lambda: pd.read_csv(tmp_path / "prices.csv", index_col=0, parse_dates=True))
    floor = reading + 20 / 2 * seconds_of(lambda: arithmetic(names, paths // 20))
    detail = f"the floor is {floor:.1f} s: pandas reads the file, and NumPy does one pass's arithmetic on two cores"
    race.note("wide_book_seconds", seconds, detail)
    race.note("wide_book_gigabytes", float(printed.split()[-1]), f"{names:,} names, {paths:,} paths x {STEPS} steps")


def test_growth_with_the_names(race, request):
    narrow = 300 if request.config.getoption("--smoke") else 5000

    def seconds_for(names):
        moves = ragged_moves(names)
        return seconds_of(lambda: expanded_risk(fs.fit_factor_model(moves, FACTORS), 5000))

    seconds_for(300)
    (few, many), _ = race.once(lambda: (seconds_for(narrow), seconds_for(10 * narrow)))
    detail = f"a fit and 5,000 paths: {few:.1f} s for {narrow:,} names, {many:.1f} s for {10 * narrow:,}"
    race.note("wide_book_growth", many / few / 10, detail)
