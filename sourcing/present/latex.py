"""Documents as LaTeX articles."""

from collections.abc import Sequence

from sourcing.present.blocks import Block, Equation, Heading, Paragraph, Table, printable

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,amssymb,booktabs,graphicx,lmodern,longtable,parskip}
\setcounter{LTchunksize}{500}
% Shrinks a formula that is wider than the page.
\newcommand{\fit}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{$\displaystyle #1$}}
\begin{document}"""

# Characters that fit across the page; a wider table wraps its long cells.
_PAGE_CHARACTERS = 100

_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho "
    "σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΠPi ΣSigma ΦPhi ΨPsi ΩOmega"
)
_SIGNS = "≤le ≥ge ≠ne ≈approx ∞infty ∈in ∑sum ∂partial →to ←leftarrow ⇒Rightarrow √surd"
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {entry[0]: rf"\ensuremath{{\{entry[1:]}}}" for entry in f"{_GREEK} {_SIGNS}".split()}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "`": r"\textasciigrave{}",
        "−": r"\ensuremath{-}",
        # After the end of a table row, these would be read as its options.
        "[": "{[}",
        "*": "{*}",
    }
)


def to_latex(title: str, blocks: Sequence[Block]) -> str:
    heading = rf"\section*{{{escaped(title)}}}"
    return "\n\n".join([_PREAMBLE, heading, *map(_block, blocks), r"\end{document}"])


def escaped(text: str) -> str:
    """Plain text, made safe for LaTeX's text mode."""
    return printable(text).translate(_ESCAPES)


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return rf"\subsection*{{{escaped(text)}}}"
        case Paragraph(text):
            return escaped(text)
        case Equation(latex=latex):
            return f"\\[\\fit{{\n{latex}\n}}\\]"
        case Table():
            return _table(block)


def _table(table: Table) -> str:
    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in table.cells())
    opening = rf"\begin{{longtable}}{{{_column_types(table)}}}"
    return "\n".join([opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{longtable}"])


def _column_types(table: Table) -> str:
    widths = [max(map(len, column)) + 3 for column in zip(*table.cells(), strict=True)]
    types = ["r" if numeric else "l" for numeric in table.numeric()]
    if sum(widths) > _PAGE_CHARACTERS:
        widest = widths.index(max(widths))
        share = max(1 - (sum(widths) - widths[widest] + 5) / _PAGE_CHARACTERS, 0.15)
        types[widest] = rf"p{{{share:.2f}\linewidth}}"
    return "".join(types)
