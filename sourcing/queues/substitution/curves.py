"""The hedging point of an optimal policy and, for two products, its curves."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sourcing.mdp.findings import Findings
from sourcing.queues.substitution.ranges import CURVES_FROM

if TYPE_CHECKING:
    from sourcing.mdp.solving.solution import Solved


def read_curves(solved: "Solved") -> Findings:
    production = solved.solution.takes("production")
    path = _stocking_up(solved, production)
    point = {name: int(levels[path[-1]]) for name, levels in solved.states.items()}
    policy: dict[str, Any] = {"hedging_point": list(point.values())}
    if len(point) == 2:
        for own, other in ((1, 2), (2, 1)):
            policy |= _curves_of(solved, production, point, own, other)
    listed = ", ".join(map(str, point.values()))
    channels = [choice for choice in solved.solution.process.choices if choice.startswith("convert")]
    from_empty = not any(levels[path[0]] for levels in solved.states.values())
    is_true = from_empty and all((solved.solution.takes(channel)[path] == "off").all() for channel in channels)
    words = f"From empty shelves, and while no demand comes, the machine stocks up to ({listed}) and then idles."
    return Findings(policy=policy, words=words if is_true else "")


def _stocking_up(solved: "Solved", production: NDArray[np.str_]) -> list[int]:
    """The states through which production leads from empty shelves. The last is the hedging point."""
    assert solved.grid is not None
    point = {name: min(max(0, low), high) for name, (low, high) in solved.grid.state.bounds.items()}
    path = [int(solved.grid.find(point)[0])]
    while (option := production[path[-1]]) != "idle":
        point[option.replace("make", "stock")] += 1
        path.append(int(solved.grid.find(point)[0]))
    return path


def _curves_of(
    solved: "Solved", production: NDArray[np.str_], point: dict[str, int], own: int, other: int
) -> dict[str, Any]:
    name, other_name, channel = f"stock_{own}", f"stock_{other}", f"convert_{own}"
    window = (solved.states[name] >= CURVES_FROM) & (solved.states[name] <= point[name])
    rows = [window & solved.at(**{other_name: level}) for level in range(CURVES_FROM, point[other_name] + 1)]
    made = production == f"make_{own}"
    converted = channel in solved.solution.process.choices and solved.solution.strictly_prefers(channel, f"to_{other}")
    highest = [solved.highest(name, row & made) for row in rows]
    return {
        f"make_{own}_below": [CURVES_FROM if level is None else level + 1 for level in highest],
        f"convert_{own}_from": [solved.lowest(name, row & converted) for row in rows],
    }
