"""A Pyomo model as an LP or MPS file, under names that both people and solvers can read."""

import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from sourcing.core.output import replacing

if TYPE_CHECKING:
    from pyomo.core.base.component import ComponentData
    from pyomo.environ import ConcreteModel

# The LP format allows 255 characters, and Pyomo and `_Names` each add a few.
_LONGEST_NAME = 200
# What an LP reader would take for a number or for one of its keywords.
_RESERVED = re.compile(
    r"inf|nan|e\d|\d|(e|st|end|free|bounds?|sos|semis?|gen(erals?)?|bin(ary|aries)?|integers?"
    r"|(min|max)(imi[sz]e|imum)?)$",
    re.IGNORECASE,
)


def write_program(model: "ConcreteModel", path: str | Path) -> None:
    """Write the model, after cleaning its name, which goes into the file too."""
    from pyomo.opt import ProblemFormat

    is_mps = Path(path).suffix.lower() == ".mps"
    kind = ProblemFormat.mps if is_mps else ProblemFormat.cpxlp
    model.name = _cleaned(model.name)[:_LONGEST_NAME]
    with replacing(path) as draft:
        model.write(str(draft), format=kind, io_options={"labeler": _Names()}, int_marker=is_mps)


class _Names:
    """Names `order["Müller & Co"]` as `order(Muller_Co)`, and numbers the names that would then coincide."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __call__(self, component: "ComponentData") -> str:
        name = _cleaned(component.parent_component().name)
        if _RESERVED.match(name):
            name = f"_{name}"
        if (index := component.index()) is not None:
            parts = index if isinstance(index, tuple) else (index,)
            name += f"({','.join(map(_cleaned, parts))[:_LONGEST_NAME]})"
        self._uses[name] += 1
        # No cleaned name holds a `#`, so a numbered name cannot meet another.
        return name if self._uses[name] == 1 else f"{name}#{self._uses[name]}"


def _cleaned(part: object) -> str:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", str(part)) if not unicodedata.combining(c))
    signed = re.sub(r"(?<!\w)-(?=\d)", "minus", unaccented)
    return re.sub(r"[^A-Za-z0-9_.]+", "_", signed).strip("_") or "_"
