"""`sourcing export`."""

from typing import Annotated

import typer

from sourcing.cli.options import CaseFile, Settings, changes_from, require_output
from sourcing.cli.terminal import complain, errors_as_sentences, naming, working_on
from sourcing.core.output import PROGRAM_SUFFIXES


def export(
    case: CaseFile,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The .lp or .mps file to write.")],
    settings: Settings = None,
) -> None:
    """Write the case's program for another solver."""
    from sourcing.files.case import load
    from sourcing.frame.case import file_warnings

    with errors_as_sentences():
        changes = changes_from(settings)
        require_output(file, [case], PROGRAM_SUFFIXES)
        with naming(case), working_on(case):
            problem = load(case, changes)
            problem.export(file)
        for warning in file_warnings(problem):
            complain(warning)
