"""Documents as terminal text."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from sourcing.present.blocks import Block, Equation, Heading, Paragraph, Table, printable

WIDTH = 100


def to_text(title: str, blocks: Sequence[Block]) -> str:
    return "\n\n".join([printable(title), *map(_block, blocks)])


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"{printable(text)}\n{'-' * cell_len(text)}"
        case Paragraph(text):
            return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False)
        case Equation(text):
            return "\n".join(f"    {printable(line)}".rstrip() for line in text.splitlines())
        case Table():
            return _table(block)


def _table(table: Table) -> str:
    lines = table.cells()
    for index, numeric in enumerate(table.numeric()):
        width = max(cell_len(line[index]) for line in lines)
        for line in lines:
            padding = " " * (width - cell_len(line[index]))
            line[index] = padding + line[index] if numeric else line[index] + padding
    return "\n".join(f"  {'  '.join(line)}".rstrip() for line in lines)
