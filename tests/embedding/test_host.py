import sys
from functools import cache
from itertools import product
from pathlib import Path

import pytest

import fastress as fs
from tests.command import python

UNDER_EACH_LAYER = ("eight_threads", "fork", "ctrl_c", "host_state_is_untouched")
UNDER_ONE_LAYER = (
    "gil_is_released",
    "spawn",
    "forkserver",
    "start_method_stays_open",
    "blas_stays_the_hosts",
    "one_thread_starts_no_pool",
    "memory_is_flat",
)
RUNS = [*product(UNDER_EACH_LAYER, ["workqueue", "omp", "tbb"]), *product(UNDER_ONE_LAYER, ["workqueue"])]
RUNS += [pytest.param(*run, marks=pytest.mark.slow) for run in product(UNDER_ONE_LAYER, ["omp", "tbb"])]
# The tbb package puts its library where the loader does not look.
LIBRARIES = {"LD_LIBRARY_PATH": str(Path(sys.prefix) / "lib")}


@cache
def is_installed(layer):
    probe = "import numba\ntry: numba.get_num_threads(); print('yes')\nexcept ValueError: pass"
    return bool(python("-c", probe, NUMBA_THREADING_LAYER=layer, **LIBRARIES))


@pytest.mark.parametrize(("program", "layer"), RUNS)
@pytest.mark.slow
def test_inside_a_host_process(program, layer):
    if not is_installed(layer) or (program in ("fork", "forkserver", "ctrl_c") and sys.platform == "win32"):
        pytest.skip(f"{program} under {layer} is not available here")
    printed = python(
        "-m", "tests.embedding.host", program, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2", **LIBRARIES
    )
    assert printed.strip() == layer


def test_a_progress_callback_can_cancel(normal, moves, book):
    with fs.execution(progress=lambda task, done, total: False):
        with pytest.raises(fs.CancelledError, match="Pricing"):
            normal.simulate(10**8, seed=1).risk(book, 0.9999)
        with pytest.raises(fs.CancelledError, match="GARCH"):
            fs.fit_rolling(moves)


def test_progress_rises_to_its_total(normal, book):
    seen = []
    with fs.execution(progress=lambda task, done, total: seen.append(done / total)):
        normal.simulate(500_000, horizon=4, seed=1).risk(book)
    assert len(seen) > 3
    assert seen == sorted(seen)
    assert seen[-1] == 1.0
