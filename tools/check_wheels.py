"""Builds each kind of distribution, installs it in a clean environment outside the checkout, and runs the demo."""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CIBUILDWHEEL = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["cibuildwheel"]
# Of the tests that cibuildwheel runs, those whose outcome depends on how fastress is installed.
WHEEL_TESTS = ("tests/embedding/test_cache.py", "tests/_kernels/runtime", "tests/test_surface.py", "tests/report")


def run(*command: str | Path, cwd: Path = ROOT, **variables: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}")
    return done


def require(holds: object, what: str) -> None:
    print("ok    " if holds else "FAILED", what, flush=True)
    if not holds:
        sys.exit(1)


def install(requirement: str, folder: Path) -> Path:
    run(sys.executable, "-m", "venv", folder)
    scripts = folder / ("Scripts" if sys.platform == "win32" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--quiet", f"fastress[report] @ {requirement}", cwd=folder)
    return scripts / "fastress"


def demo(command: Path, folder: Path, cache: Path) -> tuple[float, str]:
    """The seconds that it took, and what it said beside its results."""
    started = time.perf_counter()
    done = run(command, "demo", cwd=folder, FASTRESS_CACHE_DIR=str(cache), MPLCONFIGDIR=str(folder / "fonts"))
    require((folder / "fastress-demo" / "report.html").is_file(), f"the demo runs from the {folder.name}")
    return time.perf_counter() - started, done.stderr


def check_platform_wheel(scratch: Path, sdist: Path) -> None:
    folder, cache = scratch / "platform-wheel", scratch / "empty-cache"
    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-cache-dir",
        "-w",
        scratch / "platform",
        sdist,
        **CIBUILDWHEEL["environment"],
    )
    (wheel,) = (scratch / "platform").iterdir()
    require(platform.machine().lower() in wheel.name, f"{wheel.name} has {wheel.stat().st_size / 1e6:.1f} MB")
    command = install(wheel.as_uri(), folder)
    (first, said), (second, _) = demo(command, folder, cache), demo(command, folder, cache)
    require(
        "Compiling" not in said, f"it compiles nothing: the first run took {first:.1f} s, the second {second:.1f} s"
    )
    warmed = run(command, "warmup", cwd=folder, FASTRESS_CACHE_DIR=str(cache)).stdout.strip()
    require(" 0 compiled" in warmed and not cache.exists(), warmed)
    print("      ", json.loads(run(command, "info", "--json", cwd=folder).stdout)["prebuilt"])
    needs = run(
        command.with_name("python"), "-c", "import importlib.metadata as m; print(*m.requires('fastress'))", cwd=folder
    )
    require("numba==" in needs.stdout and "llvmlite==" in needs.stdout, "it asks for the compilers that built it")
    test_beside(command.with_name("python"), scratch / "test-sources")


def test_beside(python: Path, folder: Path) -> None:
    """As cibuildwheel does: from a copy of the tests, which has no package of its own."""
    folder.mkdir()
    for name in CIBUILDWHEEL["test-sources"]:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    run(python, "-m", "pip", "install", "--quiet", "pytest", "pytest-xdist", cwd=folder)
    printed = run(python, "-m", "pytest", "-q", "-n", "2", *WHEEL_TESTS, cwd=folder).stdout
    print("ok     the platform wheel's tests:", printed.splitlines()[-1], flush=True)


def main() -> None:
    for system in ("linux", "macos", "windows"):
        builds = run(sys.executable, "-m", "cibuildwheel", "--platform", system, "--print-build-identifiers").stdout
        require(builds.split(), f"cibuildwheel would build {' '.join(builds.split())}")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(sys.executable, "-m", "build", "--outdir", scratch / "plain")
        (sdist,), (wheel,) = (scratch.glob(f"plain/*{ending}") for ending in (".tar.gz", "-py3-none-any.whl"))
        check_platform_wheel(scratch, sdist)
        git_url = ROOT.as_uri().replace("file://", "git+file://localhost")  # Older pips want a host.
        sources = {"plain-wheel": wheel.as_uri(), "sdist": sdist.as_uri(), "git-url": git_url}
        for kind, requirement in sources.items():
            demo(install(requirement, scratch / kind), scratch / kind, scratch / "cache")


if __name__ == "__main__":
    main()
