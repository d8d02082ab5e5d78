"""`sourcing examples`."""

from typing import Annotated

import typer

from sourcing.cli.terminal import errors_as_sentences, print_file
from sourcing.files.examples import example_index, example_text
from sourcing.present.document import Document, Table


def examples(
    name: Annotated[str | None, typer.Argument(help="The case, or a case's data file, to print.")] = None,
) -> None:
    """List the shipped cases, or print one."""
    with errors_as_sentences():
        if name is None:
            index = Table(("model", "name", "title"), example_index())
            print(Document("Start from one with: sourcing examples NAME > case.toml", [index]))
        else:
            print_file(example_text(name))
