"""`sourcing explain`."""

from typing import Annotated, Literal

import typer

from sourcing.cli.options import CaseFile, Method, Settings, changes_from
from sourcing.cli.terminal import errors_as_sentences, naming, print_file, working_on


def explain(
    case: CaseFile,
    form: Annotated[Literal["text", "markdown", "latex"], typer.Option("--format", help="How to write it.")] = "text",
    settings: Settings = None,
    method: Method = None,
) -> None:
    """Show the formulation with the case's own numbers."""
    from sourcing.files.case import load

    with errors_as_sentences():
        changes = changes_from(settings, method)
        with naming(case), working_on(case):
            document = load(case, changes).explain()
        if form == "text":
            print(document)
        else:
            print_file(document.to_markdown() if form == "markdown" else document.to_latex())
