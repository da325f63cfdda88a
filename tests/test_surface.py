import ast
from pathlib import Path

import fastress as fs
from tests import surface

RECORDED = Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines()


def test_nothing_public_is_lost():
    """Users' programs rely on each recorded line. Never delete one to make this pass."""
    assert sorted(set(RECORDED) - set(surface.lines())) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(surface.lines()) - set(RECORDED)) == []


def test_type_checkers_see_the_same_names():
    stub = ast.parse(Path(fs.__file__).with_suffix(".pyi").read_text("utf-8"))
    assert {node.names[0].asname for node in stub.body if isinstance(node, ast.ImportFrom)} == set(fs.__all__)
