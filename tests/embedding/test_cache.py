import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fastress
from fastress._kernels.runtime.support import objection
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


IGNORE_PREBUILT = "from fastress._kernels.runtime import store\nstore.PREBUILT /= 'none'\n"
private_interfaces = pytest.mark.skipif(objection() is not None, reason="only Numba's own cache is in use")


def origins(cache):
    return set(json.loads(python("-c", IGNORE_PREBUILT + JOB, FASTRESS_CACHE_DIR=str(cache))))


def copy_of_the_package(folder):
    ignored = shutil.ignore_patterns("__pycache__", "prebuilt")
    return shutil.copytree(Path(fastress.__file__).parent, folder / "fastress", ignore=ignored)


@private_interfaces
@pytest.mark.slow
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
    copy_of_the_package(tmp_path)
    for blocked in (tmp_path / "fastress" / "_kernels" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    nowhere = dict.fromkeys(["HOME", "USERPROFILE", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    printed = python("-B", "-c", JOB, cwd=tmp_path, FASTRESS_CACHE_DIR="", NUMBA_CACHE_DIR="", **nowhere)
    assert set(json.loads(printed)) == ({"compiled"} if objection() is None else set())
    assert not list(tmp_path.rglob("*.kernel"))


IMPORT = "from fastress._kernels.numerics import lanes\n"
ASK = "print(lanes.padded(5, 4))"
EDIT = ("// width * width", "// width * width + 1")


def test_an_upgrade_under_a_running_process_leaves_no_old_code_under_the_new_key(tmp_path):
    file = copy_of_the_package(tmp_path) / "_kernels" / "numerics" / "lanes.py"
    upgrade = (
        f"import pathlib\nfile = pathlib.Path({str(file)!r})\nfile.write_text(file.read_text().replace(*{EDIT}))\n"
    )
    place = {"cwd": tmp_path, "FASTRESS_CACHE_DIR": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
    assert python("-B", "-c", IMPORT + upgrade + ASK, **place) == "8\n"
    assert python("-B", "-c", IMPORT + ASK, **place) == "9\n"


def test_two_releases_in_zips_do_not_share_kernels(tmp_path):
    file = copy_of_the_package(tmp_path / "source") / "_kernels" / "numerics" / "lanes.py"
    for expected in ("8\n", "9\n"):
        archive = shutil.make_archive(tmp_path / "release", "zip", tmp_path / "source")
        variables = {"PYTHONPATH": archive, "FASTRESS_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
        assert python("-c", IMPORT + ASK, cwd=tmp_path, **variables) == expected
        file.write_text(file.read_text().replace(*EDIT))


CHANGES_TO_NUMBA = {
    "0.99.0 is not among": "numba.__version__ = '0.99.0'",
    "lacks _reduce": "del compiler.CompileResult._reduce",
    "lacks _optimize_final_module": "del codegen.CPUCodeLibrary._optimize_final_module",
    "lacks get_executable": "del cpu.CPUContext.get_executable, base.BaseContext.get_executable",
    "lacks call_function": "del callconv.CPUCallConv.call_function",
    "lacks get_function_type": "del callconv.CPUCallConv.get_function_type",
}


@private_interfaces
@pytest.mark.parametrize("said", CHANGES_TO_NUMBA)
def test_a_changed_numba_is_noticed_before_anything_compiles(said):
    script = f"""
import numba
from numba.core import base, callconv, codegen, compiler, cpu
{CHANGES_TO_NUMBA[said]}
from fastress._kernels.runtime import host
print(host.threading())
"""
    printed = python("-c", script)
    assert said in printed
    assert "'threading_layer': 'python'" in printed


@private_interfaces
def test_an_untested_numba_warns_and_still_has_threads_and_a_cache(tmp_path):
    script = f"""
import numba, pytest, threading
import fastress as fs
numba.__version__ = "0.99.0"
with pytest.warns(fs.EnvironmentWarning, match="public interfaces"):
    exec({JOB!r})
assert numba.config.BOUNDSCHECK or any(thread.name.startswith("fastress") for thread in threading.enumerate())
print(len(linalg.factorise.block.stats.cache_hits))
"""
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    assert [python("-c", script, **variables).split()[-1] for _ in range(2)] == ["0", "1"]


@private_interfaces
@pytest.mark.slow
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
