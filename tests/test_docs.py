import doctest
import importlib
import re

import pandas as pd
import pytest

import fastress as fs
from fastress.batch.demo import write_demo
from tests import surface
from tests.command import ROOT, results

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "examples" / "README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_code_runs_without_a_warning(page, tmp_path, monkeypatch):
    write_demo(tmp_path / "fastress-demo")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "docs"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 2


def test_the_stress_file_of_the_manual_runs(tmp_path):
    parts = blocks(ROOT / "docs" / "stress-file.md", "toml")
    write_demo(tmp_path).write_text("\n".join(parts))
    assert len(results(tmp_path / "stress.toml")["cases"]) == len(parts)


@pytest.mark.parametrize("module", ["moves.levels", "portfolio.book", "distributions.elliptical", "views.pooling"])
def test_docstring_examples(module):
    outcome = doctest.testmod(importlib.import_module(f"fastress.{module}"), extraglobs={"pd": pd})
    assert outcome.attempted > outcome.failed == 0


def test_every_name_and_key_is_documented():
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    keys = "\n".join(page.read_text("utf-8") for page in PAGES)
    assert [
        name
        for name in [*fs.__all__, *fs.views.__all__, *fs.plots.__all__]
        if not re.search(rf"[`.]{name}\b", reference)
    ] == []
    stated = {line.split()[1].rpartition(".")[2] for line in surface.stress_file_lines()}
    assert [key for key in stated if not re.search(rf"[`[ ]{key}(`|\]| =)", keys)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or re.search(rf"^#+ {anchor.replace('-', '.')}$", target.read_text("utf-8"), re.M | re.I), (
            anchor
        )
