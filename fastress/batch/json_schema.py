"""The JSON Schema of a stress file, by which editors complete and check it."""

import json
from typing import Any

from pydantic import BeforeValidator
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from fastress.batch.cases import METHODS, case_type
from fastress.batch.schema import Date, OneOrMore, PathOrTable
from fastress.batch.sections.top import StressFile

_DATE: BeforeValidator = Date.__metadata__[0]  # type: ignore[attr-defined]


class _AsToml(GenerateJsonSchema):
    """TOML has no null, unknown keys are mistakes, and some keys have a short form."""

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        found = super().default_schema(schema)
        return {key: value for key, value in found.items() if (key, value) != ("default", None)}

    def literal_schema(self, schema: Any) -> JsonSchemaValue:
        """`typing` shares literals that differ only in order, so their order depends on what was imported first."""
        return super().literal_schema(schema | {"expected": sorted(schema["expected"], key=str)})

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_fields_schema(self, schema: Any) -> JsonSchemaValue:
        return super().model_fields_schema(schema) | {"additionalProperties": False}

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        full, validator = super().function_before_schema(schema), schema["function"]["function"]
        if validator is OneOrMore.func:
            return {"anyOf": [full, full.get("items", {})]}
        if validator is PathOrTable.func:
            return {"anyOf": [{"type": "string"}, full]}
        return {"type": ["string", "integer"]} if validator is _DATE.func else full


def schema() -> dict[str, Any]:
    kinds: list[Any] = [StressFile, *map(case_type, METHODS)]
    references, found = models_json_schema(
        [(kind, "validation") for kind in kinds], ref_template="#/definitions/{model}", schema_generator=_AsToml
    )
    definitions = found["$defs"]
    top = definitions.pop(references[StressFile, "validation"]["$ref"].rpartition("/")[2])
    by_method = [
        {"if": {"properties": {"method": {"const": method}}}, "then": references[case_type(method), "validation"]}
        for method in METHODS
    ]
    case = {"type": "object", "required": ["name", "method"], "properties": {"method": {"enum": list(METHODS)}}}
    definitions["case"], one = case | {"allOf": by_method}, {"$ref": "#/definitions/case"}
    top["properties"]["case"] = {"anyOf": [{"type": "array", "items": one, "minItems": 1}, one]}
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A fastress stress file"}
    return head | {key: top[key] for key in top if key not in ("title", "description")} | {"definitions": definitions}


def schema_text() -> str:
    return json.dumps(schema(), indent=1, sort_keys=True) + "\n"
