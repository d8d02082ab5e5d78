"""A JSON Schema of cases as tables of keys, for people."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from sourcing.present.document import Block, Document, Heading, Paragraph, Table, figure

Schema = Mapping[str, Any]
Row = tuple[str, str, str, str]

_COLUMNS = ("key", "value", "default", "meaning")
_KINDS = {"integer": "whole number", "string": "text", "boolean": "true or false", "object": "table"}
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
# Limits beyond this only guard the arithmetic.
_LARGEST_TELLING_LIMIT = 1e9


def key_reference(schema: Schema) -> Document:
    """One table for each model, and one for each kind of table that a key may hold."""
    tables = _Tables(schema["$defs"])
    models = {
        branch["if"]["properties"]["model"]["const"]: tables.resolved(branch["then"]) for branch in schema["allOf"]
    }
    rows, appendices = {}, {}
    for name, model in models.items():
        known = len(tables.alternatives)
        rows[name] = list(tables.rows(model))
        # An alternative may bring in further ones, so the list can grow as it is read.
        appendices[name] = [
            block
            for table in islice(tables.alternatives, known, None)
            for block in _section(f"`{name}`: {table['title']}", table, list(tables.rows(table)))
        ]
    first, *others = rows.values()
    shared = [row for row in first if others and all(row in other for other in others)]
    blocks: list[Block] = [
        Paragraph(
            "The output of `sourcing schema --format markdown`. A dotted key lies in a table: `solve.seed` "
            "is `seed` under `[solve]`. `N` stands for a position in a list of tables. A name with a capital "
            "is a kind of table, whose keys follow those of the first model that uses it."
        )
    ]
    if shared:
        blocks += [Heading("Every model"), Table(_COLUMNS, shared)]
    for name, model in models.items():
        own = [row for row in rows[name] if row not in shared]
        blocks += _section(f"`{name}`", model, own) + appendices[name]
    return Document("Case keys", blocks)


class _Tables:
    """Spells out a key's only table in place. Tables that are `alternatives` are collected for later."""

    def __init__(self, definitions: Mapping[str, Schema]) -> None:
        self._definitions = definitions
        self.alternatives: list[Schema] = []

    def resolved(self, schema: Schema) -> Schema:
        return self._definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema

    def rows(self, table: Schema, prefix: str = "") -> Iterator[Row]:
        for key, field in table["properties"].items():
            forms = list(self._forms(field))
            inner, kind, path = self._only_table(forms), None, f"{prefix}{key}"
            if inner is not None:
                kind = "list of tables" if "items" in forms[0] else "table"
            required = key in table.get("required", ()) or ("const" in field and not prefix)
            yield (
                f"`{path}`",
                kind or self._described(field),
                "required" if required else _written(field.get("default")),
                " ".join(field.get("description", "").split()),
            )
            if inner is not None:
                yield from self.rows(inner, f"{path}." if kind == "table" else f"{path}.N.")

    def _forms(self, schema: Schema) -> Iterator[Schema]:
        schema = self.resolved(schema)
        if members := schema.get("anyOf") or schema.get("oneOf"):
            for member in members:
                yield from self._forms(member)
        elif schema.get("type") != "null" and "not" not in schema:
            yield schema

    def _only_table(self, forms: list[Schema]) -> Schema | None:
        if len(forms) == 1 and "items" in forms[0]:
            forms = list(self._forms(forms[0]["items"]))
        is_table = len(forms) == 1 and "properties" in forms[0]
        return forms[0] if is_table and forms[0] not in self.alternatives else None

    def _described(self, schema: Schema) -> str:
        return " or ".join(dict.fromkeys(map(self._form_described, self._forms(schema))))

    def _form_described(self, form: Schema) -> str:
        if "const" in form or "enum" in form:
            return ", ".join(map(_written, form.get("enum") or [form["const"]]))
        if "properties" in form:
            if form not in self.alternatives:
                self.alternatives.append(form)
            return str(form["title"])
        if "prefixItems" in form:
            return f"[{', '.join(map(self._described, form['prefixItems']))}]"
        if form.get("type") == "array":
            count = f"{form['maxItems']} " if form.get("minItems", -1) == form.get("maxItems") else ""
            items = self._described(form.get("items", {}))
            return "list" if items == "any" else f"list of {count}({items})"
        if isinstance(values := form.get("additionalProperties"), Mapping):
            return f"table of ({self._described(values)})"
        # By value, so that a strict limit takes the place of a loose one.
        signs = {form[name]: sign for name, sign in _LIMITS.items() if name in form}
        limits = [f"{sign} {figure(at)}" for at, sign in signs.items() if abs(at) < _LARGEST_TELLING_LIMIT]
        kind = form.get("type", "any")
        return f"{_KINDS.get(kind, kind)} {', '.join(limits)}".strip()


def _written(value: object) -> str:
    return "" if value in (None, [], {}) else f"`{json.dumps(value)}`"


def _section(title: str, table: Schema, rows: list[Row]) -> list[Block]:
    summary = " ".join(table.get("description", "").partition("\n\n")[0].split())
    return [Heading(title), *([Paragraph(summary)] if summary else []), Table(_COLUMNS, rows)]
