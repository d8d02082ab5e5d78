"""`sourcing schema`."""

import json
from typing import Annotated, Literal

import typer

from sourcing.cli.terminal import errors_as_sentences, print_file


def schema(
    model: Annotated[str | None, typer.Argument(help="One model; all of them if left out.")] = None,
    form: Annotated[
        Literal["json", "markdown"], typer.Option("--format", help="JSON Schema, or tables to read.")
    ] = "json",
) -> None:
    """Print the case keys, as a JSON Schema for editors."""
    from sourcing.catalog import MODELS, model_name, problem_class
    from sourcing.frame.schema import case_schema
    from sourcing.present.reference import key_reference

    with errors_as_sentences():
        names = list(MODELS) if model is None else [model_name(model)]
        described = case_schema({name: problem_class(name) for name in names})
        print_file(json.dumps(described, indent=2) if form == "json" else key_reference(described).to_markdown())
