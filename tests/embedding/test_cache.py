import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fastress
from tests.command import python

# Small, so that it compiles quickly. It runs one kernel on threads, and prints its result and where the code came from.
JOB = """
import json, numpy as np
from fastress._kernels.numerics import linalg
from fastress._kernels.runtime import store
matrices = np.tile([[4.0, 2.0], [2.0, 10.0]], (99, 1, 1))
linalg.factorise.launch(99, matrices, cost=1e6)
assert (matrices == [[2.0, 0.0], [1.0, 3.0]]).all()
print(json.dumps(store.tally))
"""


def origins(cache, before=""):
    return set(json.loads(python("-c", before + JOB, FASTRESS_CACHE_DIR=str(cache))))


def test_two_processes_fill_an_empty_cache_and_damage_is_mended(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert "compiled" in set.union(*pool.map(origins, [tmp_path] * 2))
    assert origins(tmp_path) == {"cache"}
    files = list((tmp_path / "fastress-kernels").iterdir())
    assert {file.suffix for file in files} == {".kernel"}
    for number, file in enumerate(files):
        content = file.read_bytes()
        file.write_bytes(content[: len(content) // 2] if number % 2 else content[:999] + bytes(500) + content[1499:])
    assert origins(tmp_path) == {"compiled"}
    assert origins(tmp_path) == {"cache"}


def test_a_read_only_install_with_no_home(tmp_path):
    """A file stands where each folder would go, since permissions do not bind a superuser."""
    shutil.copytree(
        Path(fastress.__file__).parent, tmp_path / "fastress", ignore=shutil.ignore_patterns("__pycache__", "prebuilt")
    )
    for blocked in (tmp_path / "fastress" / "_kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    nowhere = dict.fromkeys(["HOME", "USERPROFILE", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    printed = python("-B", "-c", JOB, cwd=tmp_path, FASTRESS_CACHE_DIR="", NUMBA_CACHE_DIR="", **nowhere)
    assert set(json.loads(printed)) == {"compiled"}
    assert not list(tmp_path.rglob("*.kernel"))


def test_kernels_still_run_where_numbas_internals_have_changed(tmp_path):
    gone = """
import numba
from numba.core import codegen, compiler
del compiler.CompileResult._reduce, compiler.CompileResult._rebuild
from fastress._kernels.runtime import launcher, policy
policy.link_only = policy.without_reference_counts = lambda *_: {}
launcher.native_address = lambda *_: None
"""
    assert origins(tmp_path, gone) == {"compiled"}


def test_after_warmup_nothing_compiles(tmp_path):
    python("-m", "fastress", "warmup")
    script = """
import sys
import fastress as fs
from fastress._kernels.runtime import catalogue, launcher, store
from fastress.cli import app
fs.warmup()
warm = catalogue.signatures()
assert not [name for name, one in catalogue.kernels() if isinstance(one, launcher.ParallelKernel) and name not in warm]
before = store.tally.total()
app(["demo", sys.argv[1]], standalone_mode=False)
print(store.tally["compiled"], store.tally.total() - before)
"""
    assert python("-c", script, tmp_path).endswith("\n0 0\n")
