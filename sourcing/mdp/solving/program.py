"""The linear program over occupation measures, as arrays, and what HiGHS makes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Floats, Integers
from sourcing.core.highs.arrays import Basis, solve_arrays
from sourcing.core.highs.calls import ArrayProgram, ArraySolution, Options
from sourcing.mdp.limits import Limit
from sourcing.mdp.process import Process
from sourcing.mdp.solving.residuals import gains_differ
from sourcing.mdp.solving.solution import Solution

RowKind = Literal["balance", "same_state", "total_mass", "arrival", "same_passing", "limit"]

# An optimal basis needs a pivot only for each constraint and near tie, so more than this means that HiGHS is lost.
_CONFIRMING_PIVOTS = 300
# HiGHS's factors of a long queue's basis can be worthless. A pivot from there has sent it into a refactorisation
# that took minutes and ignored its time limit, so on larger programs it may only accept the basis as it is.
_PIVOTING_ROWS = 5000
# At its default threshold HiGHS cannot factor the basis of a long queue.
_OPTIONS: Options = {"factor_pivot_threshold": 0.5, "solver": "simplex"}
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass(frozen=True)
class RowBlock:
    """Rows `low <= matrix @ x <= high` of one kind. `subjects` are the states, slots or limits they are for."""

    kind: RowKind
    subjects: Integers
    matrix: sparse.csr_array
    low: Floats
    high: Floats


class BlockProgram:
    """Minimise `cost @ x` over x >= 0, under `blocks` of rows. With `several_classes`, x has a second half."""

    cost: Floats
    blocks: Sequence[RowBlock]
    limits: Sequence[Limit]
    several_classes: bool

    def _from_cold(self, money: float) -> tuple[ArraySolution, Floats]:
        return self._solve(money, None, _TIGHT)

    def _solve(self, money: float, basis: Basis | None, options: Options) -> tuple[ArraySolution, Floats]:
        matrix = sparse.vstack([block.matrix for block in self.blocks], format="csr")
        largest = abs(matrix).max(axis=1).toarray().ravel()
        scale = 1 / np.where(largest > 0, largest, 1.0)
        low, high = (np.concatenate([getattr(block, end) for block in self.blocks]) for end in ("low", "high"))
        scaled = ArrayProgram(self.cost / money, sparse.diags_array(scale) @ matrix, low * scale, high * scale)
        return solve_arrays(scaled, basis, **_OPTIONS, **options), scale

    def _limit_rows(self, metrics: Sequence[Floats]) -> RowBlock:
        low, high = np.array([(limit.low, limit.high) for limit in self.limits]).T
        return RowBlock("limit", np.arange(len(low)), self._widened([sparse.csr_array(metrics)]), low, high)

    def _equal(self, kind: RowKind, subjects: Integers, halves: list[sparse.csr_array], right_side: Floats) -> RowBlock:
        return RowBlock(kind, subjects, self._widened(halves), right_side, right_side)

    def _widened(self, halves: list[sparse.csr_array]) -> sparse.csr_array:
        matrix = sparse.hstack(halves, format="csr")
        matrix.resize(matrix.shape[0], len(self.cost))
        matrix.eliminate_zeros()
        return matrix


class OccupationProgram(BlockProgram):
    """Minimise horizon * cost @ x over x >= 0, with one x for each column of the process.

    balance:     in each state, horizon * (outflow + discount * mass - inflow) = what enters at the start
    same_state:  every choice of a state shares out the same mass
    total_mass:  the masses sum to 1 (`average` only; under `discounted` it follows)
    limit:       the side constraints

    Where the gain depends on the start (`several_classes`), a second set of variables counts the time spent
    on the way to a closed class, and its `arrival` rows take the place of `total_mass`.
    """

    def __init__(self, process: Process, limits: Sequence[Limit], several_classes: bool) -> None:
        self.process, self.limits, self.several_classes = process, limits, several_classes
        self.cost = np.pad(process.horizon * process.cost, (0, len(process.cost) * several_classes))
        self.blocks = self._blocks()

    @classmethod
    def of(cls, solution: Solution) -> "OccupationProgram":
        return cls(solution.process, solution.limits, gains_differ(solution.gains))

    def row_name(self, block: RowBlock, row: int, state_name: Callable[[int], str]) -> str:
        subject, choices = int(block.subjects[row]), self.process.choices
        match block.kind:
            case "limit":
                return f"{subject + 1}: {self.limits[subject].name}"
            case "total_mass":
                return "all"
            case "same_state" | "same_passing":
                return f"{state_name(subject // len(choices))}: {choices[subject % len(choices)]}"
        return state_name(subject)

    def solve_from_cold(self, money: float) -> tuple[float, Floats, Floats] | None:
        """The optimum, its occupation measure and the limits' multipliers; None if HiGHS finds none."""
        found, row_scale = self._from_cold(money)
        if found.status != "optimal":
            return None
        prices = -(found.duals * row_scale)[len(row_scale) - len(self.limits) :] * money / self.process.horizon
        return found.objective * money, found.values[: len(self.process.cost)], prices

    def confirm(self, solution: Solution) -> tuple[float, int] | None:
        """Start HiGHS from the policy's basis. Returns its optimum and the pivots that it took."""
        process = self.process
        columns = np.zeros(len(self.cost), dtype=bool)
        columns[solution.policy] = True
        if process.criterion == "total":
            columns[process.ends[process.state_of]] = False
        rows = [np.full(len(block.subjects), block.kind == "limit") for block in self.blocks]
        if process.criterion == "average":
            # One balance row follows from the others.
            rows[0][solution.mass.argmax()] = True
        pivots = _CONFIRMING_PIVOTS if sum(map(len, rows)) <= _PIVOTING_ROWS else 0
        options = {"simplex_iteration_limit": pivots, "simplex_dual_edge_weight_strategy": 0}
        found, _ = self._solve(solution.scale, Basis(columns, np.concatenate(rows)), options)
        return (found.objective * solution.scale, found.pivots) if found.status == "optimal" else None

    def _blocks(self) -> list[RowBlock]:
        process, choices = self.process, len(self.process.choices)
        columns = len(process.cost)
        in_slot = sparse.csr_array((np.ones(columns), np.arange(columns), process.slot_starts))
        mass = in_slot[::choices]
        net_outflow = (process.by_state(process.outflow) - process.rates.T).tocsr()
        live = ~process.ends if process.criterion == "total" else np.ones(process.states, dtype=bool)
        states, slots = np.flatnonzero(live), np.flatnonzero(np.repeat(live, choices))
        slots = slots[slots % choices > 0]
        same = in_slot[slots] - mass[slots // choices]
        at_start = 1.0 * (states == process.start)
        entering = at_start * (process.criterion != "average")
        # Scaled as the objective is, so that these rows' duals are the values.
        balance = process.horizon * (net_outflow + process.discount * mass)
        blocks = [
            self._equal("balance", states, [balance[states]], entering),
            self._equal("same_state", slots, [same], np.zeros(len(slots))),
        ]
        if self.several_classes:
            blocks.append(self._equal("arrival", states, [mass, net_outflow], at_start))
            blocks.append(self._equal("same_passing", slots, [0 * same, same], np.zeros(len(slots))))
        elif process.criterion == "average":
            everywhere = sparse.csr_array(mass.sum(axis=0)[None, :])
            blocks.append(self._equal("total_mass", np.zeros(1, dtype=int), [everywhere], np.ones(1)))
        if self.limits:
            counted = live[process.state_of]
            blocks.append(self._limit_rows([process.metrics[limit.name] * counted for limit in self.limits]))
        return blocks
