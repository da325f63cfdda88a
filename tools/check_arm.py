"""Runs seeded figures on Linux ARM64 under qemu-user, and compares them with this machine's.

It needs Debian's qemu-user and mmdebstrap. The ARM Python and its libraries are kept in .venv-arm.
"""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SYSTEM, LIBRARIES = ROOT / ".venv-arm" / "system", ROOT / ".venv-arm" / "libraries"
SUITE, PYTHON = "bookworm", "3.11"
TOLERANCE = 1e-6


def figures() -> dict[str, list[float]]:
    import numpy as np
    import pandas as pd

    import fastress as fs

    moves = pd.read_csv(ROOT / "tests" / "released" / "synthetic-moves.csv", index_col=0, parse_dates=True)
    book = fs.Portfolio({"a": 1.0, "b": 2.0, "c": -0.5}, kind="log", percent=True)
    law, rolling = fs.fit_elliptical(moves, family="student"), fs.fit_rolling(moves, window=300, step=20)
    found = {
        "Student-t risk": law.simulate(20_000, horizon=3, seed=7).risk(book).es,
        "GARCH likelihoods": rolling.loglikelihood,
        "GARCH risk": rolling.simulate(20_000, horizon=3, seed=7).risk(book).es,
    }
    return {name: np.ravel(table).tolist() for name, table in found.items()}


def install() -> None:
    if not (SYSTEM / "usr" / "bin" / "python3").exists():
        lists = [*Path("/etc/apt").glob("sources.list"), *Path("/etc/apt/sources.list.d").glob("debian.*")]
        options = ["--variant=extract", "--architectures=arm64", "--include=python3,libstdc++6,libgomp1,tzdata"]
        SYSTEM.mkdir(parents=True, exist_ok=True)
        subprocess.run(["mmdebstrap", "--quiet", *options, SUITE, SYSTEM, *lists], check=True)
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    wheels = [f"--platform=manylinux{tag}_aarch64" for tag in ("_2_28", "_2_27", "2014")]
    options = ["--quiet", "--upgrade", "--only-binary=:all:", f"--python-version={PYTHON}", f"--target={LIBRARIES}"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *wheels, *needed], check=True)


def main() -> None:
    install()
    variables = {"PYTHONPATH": f"{ROOT}:{LIBRARIES}", "PYTHONHOME": str(SYSTEM / "usr")}
    command = ["qemu-aarch64", "-L", SYSTEM, SYSTEM / "usr" / "bin" / "python3", __file__, "--print"]
    emulated = json.loads(
        subprocess.run(command, env=os.environ | variables, stdout=subprocess.PIPE, check=True).stdout
    )
    gaps = {
        name: max(abs(theirs / ours - 1.0) for ours, theirs in zip(values, emulated[name], strict=True))
        for name, values in figures().items()
    }
    for name, gap in gaps.items():
        print(f"{name:20} differ by {gap:.1e}")
    sys.exit(max(gaps.values()) > TOLERANCE)


if __name__ == "__main__":
    print(json.dumps(figures())) if "--print" in sys.argv else main()
