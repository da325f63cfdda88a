"""Programs that embed fastress. A test runs one in a process of its own, and each asserts what must hold there."""

import contextvars
import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import psutil
import pytest
import scipy.linalg  # noqa: F401
import threadpoolctl

import fastress as fs
from fastress._kernels.runtime import threads
from fastress._running.blas import serial_blas

BOOK = fs.Portfolio([1.0, 2.0])


def law():
    return fs.Elliptical(0.0, [[1.0, 0.5], [0.5, 2.0]], 5)


def work(seed):
    moves = law().simulate(400, seed=seed).cumulative()
    view = fs.views.pool(moves, fs.views.Mean(0, equals=-0.2)).probabilities
    return fs.fit_rolling(moves, window=200).simulate(30_000, horizon=3, probabilities=view, seed=seed).risk(BOOK)


def risk_of(model):
    return model.simulate(50_000, seed=1).risk(BOOK)


def same(first, second):
    return all(one.to_frame().equals(other.to_frame()) for one, other in zip(first, second, strict=True))


def eight_threads():
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(work, range(16)))
    with fs.execution(threads=1):
        assert same(together, map(work, range(16)))


def gil_is_released():
    from fastress._kernels.distributions import draws
    from fastress.distributions.elliptical import step_law

    laws, paths, out = step_law(law(), law().factors), np.zeros((64, 256), np.int64), np.zeros((64, 300, 2, 256))
    for count in (1, 2):
        seen_half_done = False
        with fs.execution(threads=count), ThreadPoolExecutor(1) as pool:
            for _ in range(20):
                out[:] = 0.0
                call = pool.submit(
                    contextvars.copy_context().run, draws.draw_steps.launch, 64, laws, 1, paths, out, cost=1e4
                )
                while not call.done():  # Python runs here, and sees the one kernel call half way.
                    seen_half_done |= bool(
                        out[0, 0, 0, 0] != 0.0 and out[-1, 0, 0, 0] == 0.0 and out[1, 0, 0, 0] != 0.0
                    )
                if seen_half_done:
                    break
        assert seen_half_done


def children(method):
    expected = [work(1), risk_of(law())]
    with warnings.catch_warnings(action="ignore"), ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert same([pool.submit(work, 1).result(), pool.submit(risk_of, law()).result()], expected)
        assert pool.submit(threads.thread_count).result() == threads.thread_count()
    assert same([work(1)], expected[:1])


def fork():
    children("fork")


def spawn():
    children("spawn")


def forkserver():
    children("forkserver")


def start_method_stays_open():
    work(1)
    multiprocessing.set_start_method("spawn")


def blas_threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}


def blas_stays_the_hosts():
    moves, meeting, seen = law().simulate(999, seed=1).to_numpy()[:, 0], threading.Barrier(2), []

    def fit(_):
        with serial_blas():  # The two calls overlap, and either may leave last.
            meeting.wait()
            seen.append(blas_threads())
            return fs.fit_elliptical(moves, family="student").shape

    with ThreadPoolExecutor(2) as pool:
        with threadpoolctl.threadpool_limits(2, "blas"):  # The host's thread owns the limit.
            first, second = pool.map(fit, range(2))
            assert blas_threads() == {2}
        list(pool.map(fit, range(2)))
        for limit in (1, 2):
            with threadpoolctl.threadpool_limits(limit, "blas"):
                assert blas_threads() == {limit}
    assert seen == [{1}] * 4
    assert first.equals(second)
    work(1)


def ctrl_c():
    scenarios, calls_after = law().simulate(10**9, horizon=10, seed=1), []
    sent = threading.Event()

    def interrupt():
        sent.set()
        os.kill(os.getpid(), signal.SIGINT)

    def progress(task, done, total):
        if not calls_after:
            threading.Timer(0.05, interrupt).start()
        calls_after.append(sent.is_set())

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with fs.execution(progress=progress), pytest.raises(KeyboardInterrupt):
        scenarios.risk(BOOK, 0.9999)
    assert sum(calls_after) <= 2  # It stops with the block that it was in.
    assert same([work(1)], [work(1)])


def host_state_is_untouched():
    def state():
        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
        return pools, numba.get_num_threads(), np.geterr(), list(warnings.filters), dict(os.environ), gc.get_threshold()

    law().simulate(1, seed=1).to_numpy()
    before, during = state(), []
    with fs.execution(threads=2, progress=lambda *_: during.append(state()[0])):
        fs.fit_elliptical(law().simulate(999, seed=1).to_numpy()[:, 0], family="student")
    assert set(during[-1]) == {1}  # BLAS does not add its threads to the kernels'.
    before = state()
    with fs.execution(threads=2):
        work(1)
    assert state() == before


def one_thread_starts_no_pool():
    with fs.execution(threads=1):
        work(1)
    from fastress._kernels.runtime import launcher

    assert launcher._driver_address.cache_info().currsize == 0


def memory_is_flat():
    moves = law().simulate(300, seed=1).cumulative()

    def resident_after(calls):
        for seed in range(calls):
            fs.fit_rolling(moves, window=299).simulate(20_000, seed=seed).risk(BOOK)
        gc.collect()
        return psutil.Process().memory_info().rss

    assert resident_after(100) + 5e6 > resident_after(1000)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    serial = sys.argv[1] == "one_thread_starts_no_pool" or numba.config.BOUNDSCHECK or not threads.on_numbas_threads()
    print(os.environ["NUMBA_THREADING_LAYER"] if serial else numba.threading_layer())
