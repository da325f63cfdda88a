"""A benchmark times fastress and its peer in turns, in one run, and holds their ratio against floors.toml."""

import time
import tomllib
from pathlib import Path

import pytest
import threadpoolctl

import fastress as fs
from fastress._installation.environment import description
from tests.conftest import equity_moves, history, real_files  # noqa: F401

FLOORS = tomllib.loads(Path(__file__).with_name("floors.toml").read_text())
_LINES = []


def pytest_addoption(parser):
    parser.addoption("--smoke", action="store_true", help="run each benchmark once, and hold none against its floor")


def pytest_terminal_summary(terminalreporter):
    machine = description()
    terminalreporter.section("{cpu}, {vector_bits}-bit vectors, {threads} threads, numba {numba}".format(**machine))
    for line in _LINES:
        terminalreporter.line(line)


def limits_of(name):
    stated, cpu = FLOORS.get(name, {}), description()["cpu"]
    limits = stated | ({"floor": stated[cpu]} if cpu in stated else {})
    return {key: limits[key] for key in ("floor", "ceiling", "target") if key in limits}


def seconds_of(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


class Race:
    def __init__(self, benchmark, smoke):
        self._benchmark, self.smoke = benchmark, smoke

    def times(self, ours, *others, rounds=7, repeats=3):
        """The best time of each. They take turns, so that a busy spell on the machine hits all alike."""
        rounds, repeats = (1, 1) if self.smoke else (rounds, repeats)
        ours()  # Compiles, or loads from the cache.
        found = [[] for _ in range(1 + len(others))]

        def the_others_turn():
            if len(found[0]) % repeats == 0:
                for work, times in zip(others, found[1:], strict=True):
                    times.append(seconds_of(work))

        self._benchmark.pedantic(
            lambda: found[0].append(seconds_of(ours)), setup=the_others_turn, rounds=rounds * repeats
        )
        return [min(times) for times in found]

    def once(self, work):
        """The result and the seconds of a job that is too long to repeat."""
        started = time.perf_counter()
        return self._benchmark.pedantic(work), time.perf_counter() - started

    def note(self, name, figure, detail):
        """Report a figure, and fail if it is on the wrong side of its floor."""
        limits = limits_of(name)
        stated = ", ".join(f"{key} {value:g}" for key, value in limits.items())
        _LINES.append(f"{name:28}{figure:9.2f}  {stated:30}{detail}")
        self._benchmark.extra_info[name] = figure
        if not self.smoke:
            assert limits.get("floor", 0.0) <= figure <= limits.get("ceiling", float("inf")), _LINES[-1]

    def ratio(self, name, ours, theirs, peer, per=1):
        self.note(name, theirs / ours, f"{1e3 * ours / per:.4g} ms against {1e3 * theirs / per:.4g} ms for {peer}")


@pytest.fixture
def race(benchmark, request):
    """One thread on both sides, unless a benchmark asks for more."""
    with fs.execution(threads=1), threadpoolctl.threadpool_limits(1, "blas"):
        yield Race(benchmark, request.config.getoption("--smoke"))
