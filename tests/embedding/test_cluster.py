"""On a real cluster of two worker processes, on loopback."""

import os
import signal
import time

import numpy as np
import pytest

import fastress as fs
from fastress._installation.environment import versions
from fastress._running.cluster import spread
from tests.command import results, stress_file

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.parametrize("weighted", [False, True])
def test_risk_has_the_same_bits(client, rolling, book, weighted, random):
    scenarios = rolling.simulate(200_001, horizon=3, seed=1).reweight(random.rand(200_001) if weighted else None)
    books, before = (
        {"plain": book, "own": fs.Portfolio.from_function(lambda m: m["a"].round(2), ["a"])},
        tasks_done(client),
    )
    with fs.execution(client=client):
        profile, parts = scenarios.risk(books), scenarios.contributions(book)
    assert profile.to_frame().equals(scenarios.risk(books).to_frame())
    assert parts.equals(scenarios.contributions(book))
    assert all(count > before[worker] for worker, count in tasks_done(client).items())


def test_rolling_fits_have_the_same_bits(client, moves):
    with fs.execution(client=client):
        spread = fs.fit_rolling(moves[:500], window=300).extend(moves)
    local = fs.fit_rolling(moves, window=300)
    assert spread.params.equals(local.params)
    np.testing.assert_array_equal(spread.simulate(999, seed=1).to_numpy(), local.simulate(999, seed=1).to_numpy())


def test_the_command_takes_a_scheduler(client, folder):
    path, before = stress_file(folder, 'method = "garch"\npaths = 100_000'), sum(tasks_done(client).values())
    assert results(path, "--scheduler", client.scheduler.address) == results(path)
    assert sum(tasks_done(client).values()) > before


def test_an_error_on_a_worker_arrives_as_itself(client, normal):
    with fs.execution(client=client), pytest.raises(fs.InputError, match="one P&L for each"):
        normal.simulate(5000, seed=1).risk(fs.Portfolio.from_function(lambda moves: 1.0, ["a"]))


@pytest.mark.slow
def test_a_killed_worker_changes_no_bit(client, normal, book):
    scenarios, victims = normal.simulate(6_000_000, horizon=5, seed=1), list(client.run(os.getpid).values())[:1]

    def kill_one(task, done, total):
        if victims and done < total:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    with fs.execution(client=client, progress=kill_one):
        profile = scenarios.risk(book)
    assert not victims
    assert profile.to_frame().equals(scenarios.risk(book).to_frame())


def local_cluster(workers):
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def test_a_worker_with_other_code_or_other_draws_is_refused_by_name(normal, book):
    def other_cpu():
        from fastress._running import cluster

        facts = cluster.platform_facts()
        cluster.platform_facts = lambda: facts | {"cpu": "abacus"}

    def other_draws():
        from fastress.distributions.sampling import IndependentSteps

        fill = IndependentSteps.fill
        IndependentSteps.fill = lambda source, paths, out: fill(source, paths + 1, out)

    def other_code():
        from fastress._running import identity

        identity._AT_IMPORT = "other"

    scenarios = normal.simulate(50_000, seed=1)
    with local_cluster(1) as cluster, cluster.get_client() as client, fs.execution(client=client):
        (address,) = client.run(other_cpu)
        with pytest.warns(fs.EnvironmentWarning, match="cpu abacus"):
            scenarios.risk(book)
        assert versions()["differing_workers"] == {address: {"cpu": "abacus"}}
        client.run(other_draws)
        with pytest.raises(fs.ClusterError, match=f"{address} gives other"), pytest.warns(fs.EnvironmentWarning):
            scenarios.risk(book)
        client.run(other_code)
        with pytest.raises(fs.ClusterError, match=f"{address} runs .*other"):
            scenarios.risk(book)


@pytest.mark.slow
def test_an_empty_cluster_says_so_can_be_cancelled_and_uses_late_workers(normal, book, monkeypatch, caplog):
    scenarios = normal.simulate(50_000, seed=1)
    with local_cluster(0) as cluster, cluster.get_client() as client, fs.execution(client=client):
        with fs.execution(progress=lambda *_: False), pytest.raises(fs.CancelledError):
            scenarios.risk(book)
        assert "no workers" in caplog.text
        with monkeypatch.context() as patch:
            patch.setenv("FASTRESS_WORKER_TIMEOUT", "0.3")
            with pytest.raises(fs.ClusterError, match="no workers for 0.3"):
                scenarios.risk(book)

        def grow(task, done, total):
            if not cluster.workers:
                cluster.scale(4)
                client.wait_for_workers(4)

        with fs.execution(progress=grow):
            assert list(spread(lambda _, piece: time.sleep(0.05) or piece, None, range(60), "")) == list(range(60))
        assert all(tasks_done(client).values())
