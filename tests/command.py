"""Runs the command line, in this process or in a new one."""

import json
import os
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

from fastress.cli import app

ROOT = Path(__file__).resolve().parents[1]
HEAD = """
seed = 3
paths = 5000
[data]
file = "market.csv"
percent = true
[portfolio]
exposures = { a = 1.0, b = 2.0 }
[garch]
window = 300
step = 50
"""


def fastress(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def stress_file(folder, keys, head=HEAD):
    (folder / "stress.toml").write_text(f'{head}\n[[case]]\nname = "it"\n{keys}\n', "utf-8")
    return folder / "stress.toml"


def results(path, *flags):
    finished = fastress("run", path, "--json", *flags)
    assert finished.exit_code == 0, finished.stderr
    return json.loads(finished.stdout)


def python(*arguments, cwd=ROOT, **variables):
    """What a new interpreter prints. It must exit cleanly."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | variables, cwd=cwd, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout
