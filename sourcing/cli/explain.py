"""`sourcing explain`."""

from typing import Annotated, Literal

import typer

from sourcing.cli.options import CaseFile, Method, Settings, changes_from
from sourcing.cli.terminal import errors_as_sentences, naming, working_on
from sourcing.present.document import Document

_RENDERERS = {"text": Document.__repr__, "markdown": Document.to_markdown, "latex": Document.to_latex}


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
        print(_RENDERERS[form](document))
