import ast
import doctest
import importlib
import inspect
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.batch.demo import write_demo
from fastress.risk.doubts import CAUSES
from tests import surface
from tests.command import ROOT, results
from tests.manual import PAGES, agree, blocks, run_examples

PACKAGE = Path(fs.__file__).parent
SOURCES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file.read_text("utf-8")
    for file in sorted(PACKAGE.rglob("*.py"))
}
# The example of warmup compiles every kernel, and has a test of its own.
DOCTESTED = [module for module, source in SOURCES.items() if ">>> " in source and not module.endswith(".warmup")]
PUBLIC = {
    prefix + name: getattr(module, name)
    for prefix, module in (("", fs), ("views.", fs.views), ("plots.", fs.plots))
    for name in module.__all__
}
CLASSES = {name: kind for name, kind in PUBLIC.items() if inspect.isclass(kind) and not issubclass(kind, Exception)}
MEMBERS = {
    f"{name}.{member}": value
    for name, kind in CLASSES.items()
    for member, value in inspect.getmembers(kind)
    if not member.startswith("_") and (inspect.isroutine(value) or isinstance(value, property))
}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name == "tutorial.md"))
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_the_examples_print_what_the_page_shows(page, tmp_path):
    examples = list(run_examples(page, tmp_path))
    assert len(examples) == len(blocks(page, "python"))
    for example in examples:
        if example.shown is None:
            assert example.warned == [], f"{page.name}:{example.line}"
        elif not agree(example.shown, example.printed):
            remedy = f"python -m tools.write_outputs {page.relative_to(ROOT)}"
            assert example.shown == example.printed, f"line {example.line}; if the change is right, run {remedy}"
    figures = re.findall(r"\(images/(.*?)\)", page.read_text("utf-8"))
    assert [name for name in figures if not (tmp_path / name).exists()] == []


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("  VaR   -12.35  0.02  2008-10-15\n3e-17", True),
        ("VaR -12.3401 0.011 2008-10-15 0.0", True),
        ("VaR 12.34 0.01 2008-10-15 1e-16", False),
        ("VaR -12.5 0.01 2008-10-15 1e-16", False),
        ("VaR -12.34 0.03 2008-10-15 1e-16", False),
        ("VaR -12.34 0.01 2009-10-15 1e-16", False),
        ("VaR -12.34 0.01 2008-10-16 1e-16", False),
        ("ES -12.34 0.01 2008-10-15 1e-16", False),
        ("VaR NaN 0.01 2008-10-15 1e-16", False),
        ("VaR -12.34 0.01 2008-10-15", False),
    ],
)
def test_only_spacing_and_last_digits_may_differ(printed, same):
    assert agree("VaR -12.34 0.01 2008-10-15 1e-16", printed) == same


def test_the_stress_file_of_the_manual_runs(tmp_path):
    parts = blocks(ROOT / "docs" / "stress-file.md", "toml")
    write_demo(tmp_path).write_text("\n".join(parts))
    assert len(results(tmp_path / "stress.toml")["cases"]) == len(parts)


@pytest.mark.parametrize("module", DOCTESTED)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    names = {"fs": fs, "np": np, "pd": pd}
    outcome = doctest.testmod(
        importlib.import_module(module), extraglobs=names, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert outcome.attempted > outcome.failed == 0


def test_every_public_name_has_a_docstring_for_the_reference():
    made_up = tuple(f"{value.__name__}(" for value in PUBLIC.values())  # A dataclass without one gets its signature.
    everything = PUBLIC | MEMBERS
    assert [name for name, value in everything.items() if not value.__doc__ or value.__doc__.startswith(made_up)] == []


def is_stated(kind):
    """Whether users call the class themselves. The others are results, errors and warnings."""
    if kind not in CLASSES.values() or kind in (fs.EllipticalFit, fs.views.Pooled):
        return False
    return not kind.__dataclass_params__.init or kind.__module__.endswith((".statements", ".rules"))


def entries(value, section):
    """The names that a section of the docstring lists."""
    found = re.search(rf"^{section}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(value) or "", re.M | re.S)
    return {name for line in re.findall(r"^\S.*", found[1] if found else "", re.M) for name in line.split(", ")}


def described(value, section):
    """The names that the section lists, or that the text above the examples puts in backticks."""
    text = (inspect.getdoc(value) or "").partition("Examples\n---")[0]
    return entries(value, section) | set(re.findall(r"`(\w+)[`=]", text))


def test_every_public_callable_describes_its_parameters_and_has_an_example():
    faults = {}
    for name, value in (PUBLIC | MEMBERS).items():
        if not callable(value) or (inspect.isclass(value) and not is_stated(value)):
            continue
        parameters = set(inspect.signature(value).parameters) - {"self"}
        faults[f"{name} leaves out"] = parameters - described(value, "Parameters")
        faults[f"{name} has no parameter"] = entries(value, "Parameters") - parameters
        faults[f"{name} has no example"] = ">>> " not in (value.__doc__ or "")
    assert {fault: what for fault, what in faults.items() if what} == {}


@pytest.mark.parametrize("name", [name for name, kind in CLASSES.items() if not is_stated(kind)])
def test_a_result_describes_its_attributes_and_leads_to_an_example(name):
    kind = CLASSES[name]
    own = {field for field in inspect.get_annotations(kind) if not field.startswith("_")}
    assert own - described(kind, "Attributes") == set()
    makers = re.findall(r"[Ff]rom `([\w.]+)`", kind.__doc__)
    homes = [(PUBLIC | MEMBERS).get(prefix + maker) for maker in makers for prefix in ("", "views.")]
    assert any(">>> " in value.__doc__ for value in [kind, *filter(None, homes)])


def test_every_key_of_a_stress_file_is_documented():
    manual = "\n".join(page.read_text("utf-8") for page in PAGES)
    stated = {line.split()[1].rpartition(".")[2] for line in surface.stress_file_lines()}
    assert sorted(key for key in stated if not re.search(rf"[`[ ]{key}(`|\]| =)", manual)) == []


def texts_in(node):
    return [part.value for part in ast.walk(node) if isinstance(part, ast.Constant) and isinstance(part.value, str)]


def test_the_page_of_warnings_lists_those_that_are_given_and_no_others():
    page = (ROOT / "docs" / "warnings.md").read_text("utf-8")
    cells = "".join(re.findall(r"^\| (`.*?) \|.*\|.*\|$", page, re.M))
    quoted = {words.strip() for message in re.findall("`(.*?)`", cells) for words in message.split("…")}
    trees = {module: ast.parse(source) for module, source in SOURCES.items()}
    messages = {cause.title: "fastress.risk.doubts" for cause in CAUSES} | {
        "…".join(texts_in(call)): module
        for module, tree in trees.items()
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "warn"
    }
    telling = [words for words in quoted if len(words) >= 10]
    # A short one only passes on a message that is made elsewhere.
    unlisted = [text for text in messages if len(text) > 20 and not any(words in text for words in telling)]
    assert {text: messages[text] for text in unlisted} == {}

    said = "…".join(text for tree in trees.values() for text in texts_in(tree))
    assert [words for words in quoted if words not in said] == []
    assert [name for name in fs.__all__ if name.endswith(("Warning", "Error")) and f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        heading = rf"^#+ \W*{anchor.replace('-', '.')}\W*$"
        assert not anchor or re.search(heading, target.read_text("utf-8"), re.M | re.I), anchor
