"""The JSON Schema of case files, drawn from the problem classes."""

from collections.abc import Mapping
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from sourcing.frame.case import Case

_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class _CaseSchema(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def generate_inner(self, schema: Any) -> dict[str, Any]:
        """Give the standard's names to limits that were put on top of a validated number."""
        return {_LIMITS.get(key, key): value for key, value in super().generate_inner(schema).items()}

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> dict[str, Any]:
        """A Python object, which only a script can give, matches nothing in a file."""
        return {"not": {}}


def case_schema(classes: Mapping[str, type[Case]]) -> dict[str, Any]:
    """A schema that picks among the named classes by the key `model`."""
    references, schema = models_json_schema(
        [(problem, "validation") for problem in classes.values()], schema_generator=_CaseSchema
    )
    return {
        "$schema": _CaseSchema.schema_dialect,
        "title": "sourcing case",
        "type": "object",
        "required": ["model"],
        "properties": {"model": {"enum": list(classes)}},
        "allOf": [
            {
                "if": {"required": ["model"], "properties": {"model": {"const": name}}},
                "then": references[problem, "validation"],
            }
            for name, problem in classes.items()
        ],
        **schema,
    }
