import csv
import hashlib
import json
import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fastress.batch.cases import METHODS
from tests.command import HEAD, fastress, python, results, stress_file

HISTORICAL = 'method = "historical"\n'
INFEASIBLE = HISTORICAL + 'views = [{ statistic = "mean", move = "a", equals = 99 }]\n'
SECOND = f'[[case]]\nname = "=1+1"\n{HISTORICAL}'


def test_cases_are_printed_side_by_side(folder):
    path = stress_file(folder, 'method = "garch"\n' + SECOND)
    lines, summary = fastress("run", path).stdout.splitlines(), results(path)["summary"]
    assert lines[3].split() == ["case", "method", "step", "VaR", "95%", "VaR", "99%", "ES", "95%", "ES", "99%"]
    for line, row in zip(lines[4:], summary, strict=True):
        figures = [word for word in line.split() if not word.startswith("±")]
        assert float(figures[-1]) == pytest.approx(row["es_0.99"], abs=0.01)


def test_results_carry_a_record_and_repeat_to_the_byte(folder):
    path = stress_file(folder, 'method = "garch"')
    fastress("run", path, "--out", folder / "first")
    fastress("run", path, "--out", folder / "second", "--threads", 1)
    first, second = (
        {file.name: file.read_bytes() for file in (folder / name).iterdir()} for name in ("first", "second")
    )
    assert first == second
    record = json.loads(first["results.json"])["run"]
    assert record["inputs"][1] == {
        "file": "market.csv",
        "sha256": hashlib.sha256((folder / "market.csv").read_bytes()).hexdigest(),
    }
    assert (record["seed"], record["settings"]["case"][0]["variance"]) == (3, "window")
    assert (
        record["versions"]["pandas"]
        == pd.read_csv(folder / "first" / "run.csv", index_col=0)["value"]["versions.pandas"]
    )


def test_a_fresh_seed_is_recorded(folder):
    first = results(stress_file(folder, 'method = "elliptical"', HEAD.replace("seed = 3", "")))
    again = results(
        stress_file(folder, 'method = "elliptical"', HEAD.replace("seed = 3", f"seed = {first['run']['seed']}"))
    )
    assert again["summary"] == first["summary"]


@pytest.mark.parametrize("keys", [INFEASIBLE, HISTORICAL + 'where = { level = "fear", at_least = 999 }\n'])
def test_a_failed_case_spares_the_others_and_leaves_no_old_tables(folder, keys):
    out = folder / "out"
    fastress("run", stress_file(folder, HISTORICAL + SECOND), "--out", out)
    (out / "mine.csv").write_text("kept")
    finished = fastress("run", stress_file(folder, keys + SECOND), "--out", out)
    assert finished.exit_code == 1
    assert "error: case 'it'" in finished.stderr
    assert [case["status"] for case in json.loads((out / "results.json").read_text())["cases"]] == ["failed", "done"]
    assert not list(out.glob("01-*"))
    assert (out / "mine.csv").read_text() == "kept"
    assert [row[0] for row in csv.reader((out / "summary.csv").read_text().splitlines())] == ["case", "'=1+1"]


def test_inputs_are_never_overwritten_and_results_are_not_lost(folder):
    path, before = stress_file(folder, HISTORICAL), (folder / "market.csv").read_bytes()
    assert fastress("run", path, "--report", folder / "market.csv").exit_code == 2
    finished = fastress("run", path, "--out", folder / "market.csv")
    assert (finished.exit_code, "VaR 95%" in finished.stdout) == (2, True)
    assert (folder / "market.csv").read_bytes() == before


def test_a_name_cannot_steer_the_terminal(folder):
    assert r"\x1b[2J" in fastress("run", stress_file(folder, HISTORICAL, 'title = "\\u001b[2J"' + HEAD)).stdout


def test_a_function_runs_only_when_allowed(folder):
    (folder / "pricing.py").write_text("def revalue(moves):\n    return moves['a'] + 2 * moves['b']\n")
    linear = results(stress_file(folder, HISTORICAL, HEAD.replace("[garch]", 'revaluation = "linear"\n[garch]')))
    head = HEAD.replace("exposures = { a = 1.0, b = 2.0 }", 'function = "pricing.py:revalue"\nfactors = ["a", "b"]')
    assert "--allow-code" in fastress("check", stress_file(folder, HISTORICAL, head)).stderr
    assert results(folder / "stress.toml", "--allow-code")["summary"][0] == pytest.approx(linear["summary"][0])


@pytest.mark.parametrize("contents", ["prices", "returns", "short"])
def test_init_writes_a_file_that_runs(folder, moves, contents):
    data, target = folder / "my $x data.csv", folder / "elsewhere" / "stress.toml"
    table = moves / 100 if contents == "returns" else (100 + moves.cumsum())[: 60 if contents == "short" else None]
    table.rename(columns={"a": 'the "a" $b'}).to_csv(data)
    assert fastress("init", data, "--out", target).exit_code == 0
    assert results(target)["run"]["settings"]["data"]["holds"] == ("moves" if contents == "returns" else "levels")
    assert "exists already" in fastress("init", data, "--out", target).stderr


def test_init_joins_a_file_of_quotes_for_each_ticker(folder, moves):
    prices = 100 * np.exp(moves.cumsum() / 100)
    for name, file in (("a", "quotes_A.csv"), ("b", "b.csv")):
        quotes = dict.fromkeys(["Open", "High", "Low", "Close", "Volume"], prices["c"]) | {"Adj Close": prices[name]}
        pd.DataFrame(quotes).to_csv(folder / file, index_label="Date")
    (prices["c"] / 100).rename("10 Yr").to_csv(folder / "rates.csv", index_label="Date")
    (folder / "book.csv").write_text("Ticker,Shares,Worth\na,5,10\nb,7,20\n10 Yr,1,-3\n")
    files = [folder / name for name in ("quotes_A.csv", "b.csv", "rates.csv")]
    book = ["--positions", folder / "book.csv", "--exposure-column", "Worth"]
    assert fastress("init", *files, *book, "--out", folder / "s.toml").exit_code == 0
    pnl = (prices[["a", "b"]].pct_change() @ [10, 20] - 3 * prices["c"].diff() / 100).dropna()
    expected = np.quantile(-pnl, 0.99, method="inverted_cdf")
    assert results(folder / "s.toml")["summary"][0]["var_0.99"] == pytest.approx(expected)
    assert "positions hold 'b', '10 Yr'" in fastress("init", files[0], *book, "--out", folder / "t.toml").stderr


def test_the_demo_runs_all_five_methods_and_keeps_edits(tmp_path):
    finished = fastress("demo", tmp_path)
    assert (finished.exit_code, finished.stderr) == (0, "")
    assert "synthetic" in finished.stdout
    methods = {case["method"] for case in json.loads((tmp_path / "results" / "results.json").read_text())["cases"]}
    assert methods == METHODS.keys() - {"historical", "filtered", "path", "shocks"}
    page = (tmp_path / "report.html").read_text("utf-8")
    titles = "VaR by horizon|distribution|over time|Regimes ahead|Regimes against|spills over|Scenario scores"
    assert [title for title in titles.split("|") if title not in page] == []
    stress_file(
        tmp_path, 'method = "elliptical"\nvolatility = { a = 1 }', 'title = "Mine"\n[portfolio]\nexposures = { a = 1 }'
    )
    assert fastress("demo", tmp_path).stdout.startswith("Mine")


def test_info():
    found = json.loads(fastress("info", "--json").stdout)
    assert found["threading_layer"] in fastress("info").stdout
    assert found["vector_bits"] in (128, 256, 512)


def test_help_and_import_load_nothing_heavy():
    loaded = "import sys; print(sorted({'numpy', 'numba', 'pydantic', 'typer'} & sys.modules.keys()))"
    assert python("-c", f"import fastress; {loaded}") == "[]\n"
    assert python("-c", f"from fastress.cli import app; app(['--help'], standalone_mode=False); {loaded}").endswith(
        "['typer']\n"
    )
    assert "pydantic" not in python("-c", f"from fastress import *; {loaded}")


def test_a_job_loads_only_its_own_kernels(folder):
    script = "import sys; from fastress.cli import app; app(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    modules = python("-c", script, "run", stress_file(folder, HISTORICAL))
    assert [
        name for name in ("_kernels.garch", "mixture_em", "switching", "meta_t", "matplotlib") if name in modules
    ] == []


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_on_a_terminal(folder):
    path = stress_file(folder, 'method = "elliptical"\npaths = 20_000_000\nhorizon = 3\nexplain = false')
    screen, terminal = os.openpty()
    command, shown = [sys.executable, "-m", "fastress", "run", path, "--json"], b""
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        while b"%" not in shown:
            shown += os.read(screen, 4096)
        process.kill()
    os.close(screen)
    assert b"Pricing scenarios" in shown


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "needs --tls-ca-file"),
        (["--tls-cert", "absent.pem"], "no file absent.pem"),
        (["--tls-ca-file", __file__, "--tls-cert", __file__], "cannot reach"),
    ],
)
def test_an_encrypted_scheduler_without_good_settings(folder, flags, message):
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as own:
        address = f"tls://127.0.0.1:{own.getsockname()[1]}"
        finished = fastress("run", stress_file(folder, HISTORICAL), "--scheduler", address, *flags)
    assert (finished.exit_code, finished.stderr.count("\n")) == (2, 1)
    assert message in finished.stderr


def test_an_encrypted_cluster_gives_the_same_results(folder):
    distributed = pytest.importorskip("distributed")
    if shutil.which("openssl") is None:
        pytest.skip("needs openssl to make a certificate")
    key, certificate = str(folder / "key.pem"), str(folder / "certificate.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1", "-subj", "/CN=test"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    files = {
        f"tls_{role}_{kind}": file
        for role in ("scheduler", "worker", "client")
        for kind, file in (("key", key), ("cert", certificate))
    }
    security = distributed.Security(require_encryption=True, tls_ca_file=certificate, **files)
    path = stress_file(folder, 'method = "elliptical"')
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "host": "127.0.0.1", "protocol": "tls://"}
    with distributed.LocalCluster(security=security, **options) as cluster:
        flags = ["--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key]
        assert results(path, "--scheduler", cluster.scheduler_address, *flags)["summary"] == results(path)["summary"]


def test_schema():
    assert "portfolio" in json.loads(fastress("schema").stdout)["properties"]
