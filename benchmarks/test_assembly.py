"""The inner loops are vector code, as the packed arithmetic in their assembly shows."""

import platform
import re

import pytest

from tests.command import python

# Compiled afresh, since a kernel from the cache has no assembly to show.
SCRIPT = """
import fastress as fs
from benchmarks import jobs
from fastress._kernels.numerics import curves
from fastress._kernels.distributions import draws
from fastress._kernels.garch import fit as garch_fit
from fastress._kernels.garch import paths as garch_paths
from fastress._kernels.portfolio import repricing
from fastress._kernels.views import pooling
jobs.student_copula().sample(9, seed=1)
fs.fit_rolling(jobs.garch_history(1, 500)).simulate(9, seed=1).to_numpy()
fs.views.pool(jobs.garch_history(1, 500), fs.views.Mean(0, equals=0.1))
payment = [{"type": "cash_flow", "quantity": 1, "years": 1, "rate": "a"}]
fs.Portfolio.from_positions(payment, today={"a": 0.01}, kind="difference").pnl_by_level({"a": 0.0})
for kernel in (
    curves.tabulate, draws.draw_steps, garch_fit.fit_chains, garch_paths.mixture_paths, pooling.tilt, repricing.reprice
):
    print(*kernel.block.inspect_asm().values())
"""
# The fewest packed operations that show that a function's main loop is among them.
LOOPS = {
    "uniforms": 15,
    "normals": 25,
    "_first_attempts": 40,
    "multiply": 4,
    "to_normal": 35,
    "to_student": 35,
    "to_student_by_lane": 35,
    "follow": 12,
    "_log_terms": 25,
    "loglikelihood": 12,
    "find_gradient": 25,
    "find_hessian": 60,
    "_step": 6,
    "_read_gaps": 2,
    "_weigh": 15,
    "_add_gram": 6,
    "reprice": 200,  # The pricing formulas are copied into it.
}


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="reads x86 assembly")
def test_inner_loops_are_vector_code(race, tmp_path):
    printed, _ = race.once(lambda: python("-c", SCRIPT, FASTRESS_CACHE_DIR=str(tmp_path)))
    packed = {}
    for name, body in re.findall(r"^(_ZN8fastress\w+):$(.*?)^\.Lfunc_end", printed, re.M | re.S):
        for loop in LOOPS:
            if f"{len(loop)}{loop}B" in name:
                packed[loop] = len(
                    re.findall(r"^\s*v(?:(?:f\w+|add|sub|mul|div|sqrt)pd|pmuludq)\s.*%[yz]mm", body, re.M)
                )
    assert {loop: packed.get(loop) for loop, least in LOOPS.items() if packed.get(loop, 0) < least} == {}
    race.note("vector_loops", len(packed), ", ".join(f"{loop} {count}" for loop, count in packed.items()))
