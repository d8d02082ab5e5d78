"""The blocks that summaries, explanations and reports are built from, as plain data.

Every string but an equation's `latex` is plain text, which each renderer escapes, so a user's title
or name can go anywhere else as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

Cell = str | int | float | bool | None


class Numeral(str):
    """A number that is already written out. A table aligns it as it does any other."""

    __slots__ = ()


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    """An `alert` is something that the reader must not miss; a report moves it to the top."""

    text: str
    alert: bool = False


@dataclass(frozen=True)
class Equation:
    """One displayed formula, as plain text (one or more lines) and as LaTeX without its delimiters."""

    text: str
    latex: str


@dataclass(frozen=True)
class Table:
    """Renderers round the numbers and align them to the right."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def cells(self) -> list[list[str]]:
        """The header and then the rows, as text."""
        return [[printable(figure(cell)) for cell in row] for row in [self.columns, *self.rows]]

    def numeric(self) -> list[bool]:
        """Which columns hold numbers."""
        return [any(isinstance(row[index], Real | Numeral) for row in self.rows) for index in range(len(self.columns))]

    def least_width(self) -> int:
        """In characters, with every cell wrapped between its words."""
        columns = zip(*self.cells(), strict=True)
        return sum(max((len(word) for cell in column for word in cell.split()), default=0) + 1 for column in columns)


Block = Heading | Paragraph | Equation | Table


def printable(text: str) -> str:
    """Replace control characters, with which a name could drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def figure(value: Cell) -> str:
    """A value as a reader wants it: six significant digits, and no exponent for everyday sizes."""
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"
    return str(value)
