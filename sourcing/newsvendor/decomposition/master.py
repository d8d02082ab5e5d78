"""The master program: the plan's own costs and limits, and tangents in place of the scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.highs import GrowingProgram
from sourcing.newsvendor.decomposition.capacity import Output
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.ranges import Box, typical_quantities

# HiGHS's tolerances are absolute, so a large objective has more correct digits.
_MONEY_IN_PROGRAM = 1e3
# The threshold has no bounds of its own; this many times the contract's money keeps the first programs bounded.
_WIDEST_THRESHOLD = 1e6


@dataclass(frozen=True)
class Point:
    """The sources' quantities, and the threshold η between bad outcomes and good."""

    quantities: Floats
    threshold: float


@dataclass(frozen=True)
class MasterSolution:
    """The master's best point. No point in its region beats `bound`; `outlay` is the up-front part of it.

    It is `confined` if the trust region, and not just the box, holds it back.
    """

    point: Point
    bound: float
    outlay: float
    confined: bool


@dataclass(frozen=True)
class Cut:
    """A part's value is at most `value` plus the slopes times the move from `point`.

    For a supplier with a capacity the slope is in expected output, and `errors` corrects a linked one.
    """

    part: int
    point: Point
    value: float
    slopes: Floats
    threshold_slope: float
    errors: Mapping[int, Floats]


@dataclass
class _Row:
    limit: float
    scale: float
    errors: Mapping[int, Floats]
    slopes: Floats


class Master:
    """Its columns are the sources, the threshold, expected outputs, switches and the parts' values."""

    def __init__(self, contract: Contract, box: Box, outputs: Mapping[int, Output], parts: int) -> None:
        self._contract, self._outputs, self.box = contract, outputs, box
        suppliers, typical = contract.suppliers, typical_quantities(contract)
        least = np.maximum(box.low, np.append(suppliers.min_order, np.zeros(len(contract.backups))))
        wide = np.where(contract.pays_as_salvage, box.high, np.minimum(np.maximum(typical, least), box.high))
        self.units = np.where(wide > 0, wide, typical)
        self.money = contract.unit_money * max(1, (self.units / typical).max(initial=0))
        self._switched = np.flatnonzero(suppliers.switched & (box.high[: len(suppliers)] > 0))
        sizes = [len(typical) + 1, len(outputs), len(self._switched), parts]
        self._threshold, self._width = len(typical), sum(sizes)
        blocks = np.split(np.arange(self._width), np.cumsum(sizes[:-1]))
        self._output_columns, self._switches, self._values = blocks[1:]
        self._capacitated = np.array(list(outputs), dtype=int)
        self._movable = box.low < box.high
        self._costs = self._priced(
            np.append(suppliers.order_cost, contract.backups.reservation_cost) + contract.tie_break
        )
        gain = -self._costs * (_MONEY_IN_PROGRAM / self.money)
        gain[self._values] = 1
        self._program = GrowingProgram(gain)
        self._fixed_rows = self._add_fixed_rows()
        self._rows: list[_Row] = []
        self._last_binding: Integers = np.zeros(0, dtype=int)
        self._duals, self.solves = np.zeros(0), 0

    def enter(self, box: Box) -> None:
        """Work within this box from now on."""
        self.box = box
        if self._rows and any(row.errors for row in self._rows):
            limits = np.array([row.limit for row in self._rows]) + self.corrections(
                [row.errors for row in self._rows]
            ).sum(axis=1)
            scales = np.array([row.scale for row in self._rows])
            self._program.change_limits(self._fixed_rows + np.arange(len(limits)), limits * scales)

    def corrections(self, errors: Sequence[Mapping[int, Floats]]) -> Floats:
        """How far each cut must be raised, on account of each source, to hold throughout the box."""
        raised = np.zeros((len(errors), len(self.units)))
        for source in {source for of_cut in errors for source in of_cut}:
            cuts = [index for index, of_cut in enumerate(errors) if source in of_cut]
            table = np.array([errors[index][source] for index in cuts])
            raised[cuts, source] = self._outputs[source].largest_error(
                table, self.box.low[source], self.box.high[source]
            )
        return raised

    def add(self, cuts: Sequence[Cut]) -> None:
        self._drop_idle_rows()
        matrix, rows = np.zeros((len(cuts), self._width)), []
        for row, cut in zip(matrix, cuts, strict=True):
            row[: self._threshold], row[self._threshold] = (
                -cut.slopes * self.units * self._movable,
                -cut.threshold_slope * self.money,
            )
            row[self._output_columns], row[self._capacitated] = row[self._capacitated], 0
            limit = cut.value + float(row @ self._columns(cut.point.quantities, cut.point.threshold))
            row[cut.part + self._values[0]] = self.money / _MONEY_IN_PROGRAM
            rows.append(_Row(limit, _MONEY_IN_PROGRAM / max(self.money, np.abs(row).max()), cut.errors, cut.slopes))
        limits = np.array([row.limit for row in rows]) + self.corrections([cut.errors for cut in cuts]).sum(axis=1)
        scales = np.array([row.scale for row in rows])
        self._program.add_rows(matrix * scales[:, None], limits * scales)
        self._rows += rows
        self._last_binding = np.append(self._last_binding, np.full(len(rows), self.solves))

    def solve(self, centre: Point, radius: float, *, refine: bool = False) -> MasterSolution | None:
        """The best point within `radius` typical quantities of the centre; None if there is none."""
        box = self.box
        low = np.clip(centre.quantities - radius * self.units, box.low, box.high)
        high = np.clip(centre.quantities + radius * self.units, box.low, box.high)
        reach = min(radius, _WIDEST_THRESHOLD) * self.money * (self._contract.cvar_weight > 0)
        lower, upper = (
            self._columns(low, centre.threshold - reach),
            self._columns(high, centre.threshold + reach),
        )
        lower[self._switches], upper[self._switches] = box.on[self._switched], box.high[self._switched] > 0
        lower[self._values], upper[self._values] = -np.inf, np.inf
        solution = self._program.solve(lower, upper)
        self.solves += 1
        if solution.status != "optimal":
            return None
        if refine:
            solution = self._program.refined(solution, lower, upper)
        self._duals = solution.duals[self._fixed_rows :]
        self._last_binding[self._duals != 0] = self.solves
        point = self._point(solution.values, low, high)
        quantities, margin = point.quantities, 1e-9 * self.units
        confined = ((quantities <= low + margin) & (low > box.low)) | (
            (quantities >= high - margin) & (high < box.high)
        )
        held = 0 < reach * (1 - 1e-9) <= abs(point.threshold - centre.threshold) and radius < _WIDEST_THRESHOLD
        bound = solution.objective * self.money / _MONEY_IN_PROGRAM
        return MasterSolution(point, bound, float(self._costs @ solution.values), bool(confined.any() or held))

    def marginal_values(self, quantities: Floats) -> Floats:
        """Right after a solve: what one more unit of each source would gain, once the others have adjusted.

        The cuts' duals give this far more exactly than a difference of two objectives would.
        """
        rows = [(self._rows[index], self._duals[index]) for index in np.flatnonzero(self._duals).tolist()]
        slopes = sum((dual * row.scale * row.slopes for row, dual in rows), np.zeros(len(quantities)))
        for source, output in self._outputs.items():
            slopes[source] *= output.reach[output.step(quantities[source])]
        contract = self._contract
        return slopes * self.money / _MONEY_IN_PROGRAM - np.append(
            contract.suppliers.order_cost, contract.backups.reservation_cost
        )

    def _columns(self, quantities: Floats, threshold: float) -> Floats:
        columns = np.zeros(self._width)
        columns[: self._threshold], columns[self._threshold] = quantities / self.units, threshold / self.money
        for column, (source, output) in zip(self._output_columns, self._outputs.items(), strict=True):
            columns[column] = output.at(quantities[source]) / self.units[source]
        return columns

    def _point(self, columns: Floats, low: Floats, high: Floats) -> Point:
        quantities = columns[: self._threshold] * self.units
        for column, (source, output) in zip(self._output_columns, self._outputs.items(), strict=True):
            quantities[source] = min(quantities[source], output.order_for(columns[column] * self.units[source]))
        quantities[quantities < 1e-12 * np.minimum(self.units, 100 * self._contract.unit_quantity.min())] = 0
        if self._contract.integer:
            whole = quantities.round()
            quantities = np.where(np.abs(quantities - whole) < 1e-10 * np.maximum(self.units, 100), whole, quantities)
        return Point(np.clip(quantities, low, high), float(columns[self._threshold] * self.money))

    def _priced(self, unit_costs: Floats) -> Floats:
        """A row of costs for the sources that can be used, and their fixed costs."""
        row = np.zeros(self._width)
        row[: self._threshold] = unit_costs * self.units * (self.box.high > 0)
        row[self._switches] = self._contract.suppliers.fixed_cost[self._switched]
        return row

    def _add_fixed_rows(self) -> int:
        """The budget, the switches, and the concave curve of each expected output."""
        contract, blocks = self._contract, []
        if np.isfinite(contract.budget):
            row = self._priced(contract.budget_use)
            scale = _MONEY_IN_PROGRAM / (row.max() or 1)
            blocks.append((row[None] * scale, np.array([min(contract.budget * scale, 1e14)])))
        for source, switch in zip(self._switched, self._switches, strict=True):
            matrix = np.zeros((2, self._width))
            matrix[:, source] = 1, -1
            matrix[:, switch] = (
                np.array([-self.box.high[source], contract.suppliers.min_order[source]]) / self.units[source]
            )
            blocks.append((matrix, np.zeros(2)))
        for column, (supplier, output) in zip(self._output_columns, self._outputs.items(), strict=True):
            steps = np.flatnonzero((output.knots[:-1] <= self.box.high[supplier]) & (output.reach > 1e-11))
            matrix = np.zeros((len(steps), self._width))
            matrix[:, column], matrix[:, supplier] = 1, -output.reach[steps]
            blocks.append(
                (
                    matrix,
                    (output.means[steps] - output.reach[steps] * output.knots[steps]) / self.units[supplier],
                )
            )
        for matrix, limits in blocks:
            self._program.add_rows(matrix, limits)
        return sum(len(limits) for _, limits in blocks)

    def _drop_idle_rows(self) -> None:
        most = 200 + 12 * self._width
        if len(self._rows) > most:
            idle = np.sort(np.argsort(self._last_binding, kind="stable")[: most // 4])
            self._program.remove_rows(self._fixed_rows + idle)
            dropped = set(idle.tolist())
            self._rows = [row for index, row in enumerate(self._rows) if index not in dropped]
            self._last_binding = np.delete(self._last_binding, idle)
