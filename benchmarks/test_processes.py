"""Whole commands, memory, and the cluster."""

import pickle
import shutil
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from benchmarks import jobs
from benchmarks.conftest import seconds_of
from fastress._running import cluster
from tests.command import ROOT, python

command = partial(python, "-m", "fastress")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")


def peak_gigabytes():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9


def test_help(race):
    race.note("help_seconds", *race.times(partial(command, "--help"), rounds=2), "fastress --help")


def test_the_ardia_bluteau_job(race, real_files, tmp_path):
    for file in (real_files / "sp500_vix_ibm.csv", ROOT / "examples" / "ardia_bluteau.toml"):
        shutil.copy(file, tmp_path)
    run = partial(command, "run", tmp_path / "ardia_bluteau.toml")
    warm, cold = race.times(run, partial(run, FASTRESS_CACHE_DIR=str(tmp_path)), rounds=1, repeats=7)
    race.note("ardia_warm_seconds", warm, "5,548 fits and three cases of 100,000 paths, as a command")
    race.note("ardia_first_seconds", cold, "the same with an empty cache")


def test_the_demo(race, tmp_path):
    run = partial(command, "demo", tmp_path / "demo", FASTRESS_CACHE_DIR=str(tmp_path))
    _, cold = race.once(run)
    race.note("demo_first_seconds", cold, "with an empty cache")
    race.note("demo_warm_seconds", min(seconds_of(run) for _ in range(3)), "from the market's files to the report")


def test_reading_a_wide_history(race, tmp_path):
    prices = 100 * np.exp(0.01 * np.random.RandomState(1).randn(5000, 3760).cumsum(axis=0))
    table = pd.DataFrame(prices.round(4), pd.bdate_range("2005", periods=5000, name="Date")).add_prefix("S")
    table.to_csv(path := tmp_path / "wide.csv")
    with fs.execution(threads=2):  # pandas parses on several threads too.
        ours, theirs = race.times(
            lambda: fs.read_history(path), lambda: pd.read_csv(path, index_col=0, parse_dates=True), rounds=4, repeats=1
        )
    race.note("reading_over_pandas", ours / theirs, f"5,000 x 3,760 in {ours:.2f} s against {theirs:.2f} s")


@linux_only
def test_ten_million_paths_in_bounded_memory(race):
    script = "from benchmarks import jobs, test_processes as own\n"
    script += "jobs.risk(jobs.wide_switching(50), 10_000_000)\nprint(own.peak_gigabytes())"
    printed, seconds = race.once(lambda: python("-c", script))
    race.note("streaming_gigabytes", float(printed), f"10M paths x 10 steps x 50 factors, in {seconds:.0f} s")


@linux_only
def test_a_hundred_million_paths_on_a_cluster(race, monkeypatch):
    distributed, spread, sizes = pytest.importorskip("distributed"), cluster.spread, []

    def measured(function, job, *others):
        sizes.append(len(pickle.dumps(job)))
        for result in spread(function, job, *others):
            sizes.append(len(pickle.dumps(result)))
            yield result

    monkeypatch.setattr(cluster, "spread", measured)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    scenarios, book = jobs.switching().simulate(100_000_000, horizon=10, seed=1), fs.Portfolio({"P1": 1.0, "P2": 1.0})
    with distributed.LocalCluster(**options) as local, local.get_client() as client, fs.execution(client=client):
        _, seconds = race.once(lambda: scenarios.risk(book, 0.99))
        peak = max(client.run(peak_gigabytes).values())
    moved = f"a model of {sizes[0] / 1e3:.0f} kB went out, and "
    moved += f"{sum(sizes[1:]) / 1e6:.0f} MB came back in {len(sizes) - 1} parts"
    race.note("worker_gigabytes", peak, f"100M paths x 10 steps x 7 factors in {seconds:.0f} s; {moved}")
