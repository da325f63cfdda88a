import json
import tomllib
from importlib import resources

import jsonschema
import pydantic
import pytest

from fastress.batch.json_schema import schema, schema_text
from tests.command import ROOT
from tests.test_docs import blocks

FILES = {file.name: file.read_text("utf-8") for file in (ROOT / "examples").glob("*.toml")}
FILES["demo"] = resources.files("fastress.batch").joinpath("demo.toml").read_text("utf-8")
FILES["manual"] = "\n".join(blocks(ROOT / "docs" / "stress-file.md", "toml"))


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(schema())
    return jsonschema.Draft7Validator(schema())


def as_json(text):
    return json.loads(json.dumps(tomllib.loads(text), default=str))


@pytest.mark.parametrize("name", FILES)
def test_good_files_pass(validator, name):
    validator.validate(as_json(FILES[name]))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("window =", "windows ="), ('"reverse"', '"reversed"'), ("loss = 60", 'loss = "60"'), ("shock =", "loss =")],
)
def test_mistakes_fail(validator, right, wrong):
    assert not validator.is_valid(as_json(FILES["demo"].replace(right, wrong)))


@pytest.mark.skipif(pydantic.VERSION.startswith("2.8."), reason="this pydantic words the same schema otherwise")
def test_the_shipped_schema_is_current():
    """To write it again: fastress schema > fastress/stress.schema.json"""
    shipped = json.loads(resources.files("fastress").joinpath("stress.schema.json").read_text("utf-8"))
    assert shipped == json.loads(schema_text())
