import ast
import re
from functools import cache
from pathlib import Path

import pytest

import fastress

PACKAGE = Path(fastress.__file__).parent
# A module imports from its own layer or from those below it.
LAYERS = [
    "__main__ cli batch report",
    "plots _installation io",
    "garch switching transitive systemic plausibility factor_model",
    "views distributions",
    "scenarios portfolio risk moves",
    "_kernels",
    "_boundary _running errors __version__ __init__",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}
FILES = sorted(PACKAGE.rglob("*.py"))


@cache
def imports(file):
    names = []
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def part_of(file):
    return file.relative_to(PACKAGE).parts[0].removesuffix(".py")


def depth_of(name):
    """A bare `import fastress` reaches everything but the command line."""
    part = [*name.split("."), "io"][1]
    return DEPTH[fastress._HOMES.get(part, part).partition(".")[0]]


def test_imports_point_down():
    upward = [
        (str(file), name)
        for file in FILES
        for name in imports(file)
        if name.partition(".")[0] == "fastress" and depth_of(name) < DEPTH[part_of(file)]
    ]
    assert upward == []


@pytest.mark.parametrize(
    ("library", "users"),
    [
        ("numba", {"_kernels"}),
        ("llvmlite", {"_kernels"}),
        ("pydantic", {"batch"}),
        ("typer", {"cli"}),
        ("pickle", {"_kernels"}),
    ],
)
def test_a_library_stays_in_its_place(library, users):
    assert {part_of(file) for file in FILES for name in imports(file) if name.partition(".")[0] == library} == users


def test_kernels_know_nothing_of_pandas():
    assert not [file for file in FILES if part_of(file) == "_kernels" and "pandas" in imports(file)]


def private_names(tree):
    """Those that a module defines or assigns itself."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield getattr(node, "id", None) or node.attr


def test_no_module_reaches_into_anothers_objects():
    found = []
    for file in (file for file in FILES if file.parent.name != "runtime"):
        tree = ast.parse(file.read_text("utf-8"))
        allowed = {*private_names(tree), "_replace", "_make", "_fields", "_asdict", "_getframe", "_getvalue"}
        found += [
            f"{file.relative_to(PACKAGE)}: {node.attr}"
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and re.match("_[a-z]", node.attr)
            and node.attr not in allowed
            and ast.unparse(node.value) not in ("self", "cls", "super()")
        ]
    assert found == []
