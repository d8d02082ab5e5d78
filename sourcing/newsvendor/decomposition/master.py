"""The master program: the plan's own costs and limits, and tangents in place of the scenarios."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sourcing.core.arrays import Floats
from sourcing.core.clock import out_of_time
from sourcing.core.errors import SolverError
from sourcing.core.highs.calls import Options
from sourcing.core.highs.growing import GrowingProgram
from sourcing.newsvendor.decomposition.capacity import Output
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.ranges import Box, in_steps, typical_quantities
from sourcing.newsvendor.reductions.first_stage import FirstStage

# HiGHS's tolerances are absolute, so a large objective has more correct digits.
_MONEY_IN_PROGRAM = 1e3
# The threshold has no bounds of its own; this many times the contract's money keeps the first programs bounded.
_WIDEST_THRESHOLD = 1e6
# A quantity of more steps than this is solved as a fraction and rounded, as HiGHS cannot tell such numbers apart.
_MOST_STEPS = 1e7
# An integer solve counts as so many linear ones, and one more for so many of its nodes.
_SOLVES_PER_INTEGER_SOLVE, _NODES_PER_SOLVE = 10, 2
# Beyond so many sources a node counts for more, in proportion. No one solve counts as more than the second figure.
_SOURCES_PER_NODE, _LONGEST_SOLVE = 30, 10_000
# The programs are small and many, so restarts, strong branching and heuristics with programs of their own do not pay.
_INTEGER_OPTIONS: Options = {
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}
# Presolve, which takes cuts that are nearly parallel for parallel, and a further magnification: in the order tried.
_INTEGER_SETTINGS = (("off", 1), ("on", 10), ("off", 100))
# A second solve is cheap below so many nodes, and is needed below this gap, as a share of the money at stake.
_FEW_NODES, _CLOSE = 200, 1e-6


@dataclass(frozen=True)
class Point:
    """The first stage's variables, which begin with the sources' quantities, and the risk threshold η."""

    values: Floats
    threshold: float


@dataclass(frozen=True)
class MasterSolution:
    """The master's best point. No point in its region beats `bound`; `outlay` is the up-front part of it.

    It is `confined` if the trust region, and not just the box, holds it back. For the `unmade` sources it counted on
    less output than their order makes, and so the point's order is lowered to match unless it must be whole.
    """

    point: Point
    bound: float
    outlay: float
    confined: bool
    unmade: Mapping[int, float]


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
    """Its columns are the first stage's variables, the threshold, the expected outputs and the parts' values.

    A column counts in steps if it has them, and otherwise in typical quantities.
    """

    def __init__(self, contract: Contract, stage: FirstStage, outputs: Mapping[int, Output], parts: int) -> None:
        self._contract, self._stage, self._outputs, self.box = contract, stage, outputs, stage.box
        self._sources, self._threshold, self.units = len(contract.source_names), len(stage.cost), stage.units
        self.money = _money_at_stake(contract, self.units[: self._sources])
        self._integer = stage.is_integer & (self.units < _MOST_STEPS * stage.steps)
        self._scales = np.where(self._integer, stage.steps, self.units)
        self._width = self._threshold + 1 + len(outputs) + parts
        self._output_columns = dict(zip(outputs, range(self._threshold + 1, self._width), strict=False))
        self._values = np.arange(self._width - parts, self._width)
        self._movable = (stage.box.low < stage.box.high)[: self._sources]
        self.costs = (stage.cost + contract.tie_break * (np.arange(len(stage.cost)) < self._sources)) * (
            stage.box.high > 0
        )
        gain = np.zeros(self._width)
        gain[: self._threshold], gain[self._values] = -self.costs * self._scales * (_MONEY_IN_PROGRAM / self.money), 1
        self._program, self._fixed_rows = GrowingProgram(gain), 0
        self._add_rules()
        self._add_outputs()
        forced = {*stage.matrix.indices[stage.matrix.data < 0].tolist(), *np.flatnonzero(stage.steps).tolist()}
        forced |= {target.order for target in stage.in_stock}
        self._chords = {
            source: self._add_row({column: -1}, 0)
            for source, column in self._output_columns.items()
            if source in forced
        }
        self._target_rows = [self._add_row({each.sure: -_MONEY_IN_PROGRAM}, 0) for each in stage.in_stock]
        self._rows: list[_Row] = []
        self._last_binding = np.zeros(0)
        self._duals, self.solves = np.zeros(0), 0

    def enter(self, box: Box) -> None:
        """Work within this box from now on."""
        self.box = box
        if any(row.errors for row in self._rows):
            limits = np.array([row.limit for row in self._rows]) + self.corrections(
                [row.errors for row in self._rows]
            ).sum(axis=1)
            scales = np.array([row.scale for row in self._rows])
            self._program.change_limits(self._fixed_rows + np.arange(len(limits)), limits * scales)
        for source, row in self._chords.items():
            low, high, output = box.low[source], box.high[source], self._outputs[source]
            slope = (output.at(high) - output.at(low)) / (high - low) if high > low else 0
            self._change_row(
                row, source, slope / self.units[source], (slope * low - output.at(low)) / self.units[source]
            )
        for target, row in zip(self._stage.in_stock, self._target_rows, strict=True):
            slope, least = np.array(target.row(box.low[target.order], box.high[target.order])) * _MONEY_IN_PROGRAM
            self._change_row(row, target.order, -slope / self.units[target.sure], -least / self.units[target.sure])

    def corrections(self, errors: Sequence[Mapping[int, Floats]]) -> Floats:
        """How far each cut must be raised, on account of each source, to hold throughout the box."""
        raised = np.zeros((len(errors), self._sources))
        for source in {source for of_cut in errors for source in of_cut}:
            cuts = [index for index, of_cut in enumerate(errors) if source in of_cut]
            table = np.array([errors[index][source] for index in cuts])
            raised[cuts, source] = self._outputs[source].largest_error(
                table, self.box.low[source], self.box.high[source]
            )
        return raised

    def add(self, cuts: Sequence[Cut]) -> None:
        self._drop_idle_rows()
        matrix, rows, sources = np.zeros((len(cuts), self._width)), [], slice(self._sources)
        columns = self._columns(cuts[0].point.values, cuts[0].point.threshold)
        for row, cut in zip(matrix, cuts, strict=True):
            typical = -cut.slopes * self.units[sources] * self._movable
            row[sources], row[self._threshold] = (
                typical * (self._scales / self.units)[sources],
                -cut.threshold_slope * self.money,
            )
            for source, column in self._output_columns.items():
                row[column], row[source] = typical[source], 0
            limit = cut.value + float(row @ columns)
            row[self._values[cut.part]] = self.money / _MONEY_IN_PROGRAM
            largest = max(self.money, np.abs(typical).max(initial=abs(row[self._threshold])))
            rows.append(_Row(limit, _MONEY_IN_PROGRAM / largest, cut.errors, cut.slopes))
        limits = np.array([row.limit for row in rows]) + self.corrections([cut.errors for cut in cuts]).sum(axis=1)
        scales = np.array([row.scale for row in rows])
        self._program.add_rows(matrix * scales[:, None], limits * scales)
        self._rows += rows
        self._last_binding = np.append(self._last_binding, np.full(len(rows), self.solves))

    def solve(self, centre: Point, radius: float, *, refine: bool = False) -> MasterSolution | None:
        """The best point with each source within `radius` typical quantities of the centre; None if there is none."""
        box, reach = self.box, np.where(np.arange(self._threshold) < self._sources, radius * self.units, np.inf)
        low, high = np.clip(centre.values - reach, box.low, box.high), np.clip(centre.values + reach, box.low, box.high)
        lower, upper = self._bounds(Box(low, high), centre.threshold, radius)
        solution = self._program.solve(lower, upper)
        self.solves += 1
        if solution.status != "optimal":
            return None
        if refine:
            solution = self._program.refined(solution, lower, upper)
        self._duals = solution.duals[self._fixed_rows :]
        self._last_binding[self._duals != 0] = np.maximum(self._last_binding[self._duals != 0], self.solves)
        found = self._solution(solution.values, solution.objective, Box(low, high), whole=False)
        values, margin = solution.values[: self._threshold] * self._scales, 1e-9 * self.units
        confined = ((values <= low + margin) & (low > box.low)) | ((values >= high - margin) & (high < box.high))
        for source, column in self._output_columns.items():
            # An order can stay off the region's edge while its output rests there.
            is_raised = lower[column] > self._outputs[source].at(box.low[source]) / self.units[source]
            confined[source] |= is_raised and solution.values[column] <= lower[column] + 1e-9
        least, threshold, most = (each[self._threshold] for each in (lower, solution.values, upper))
        is_at_an_end = min(threshold - least, most - threshold) <= 1e-9 * (radius + abs(threshold))
        held = self._contract.cvar_weight > 0 and radius < _WIDEST_THRESHOLD and is_at_an_end
        return replace(found, confined=bool(confined.any() or held))

    def solve_integer(self, threshold: float, gap: float, cutoff: float, floor: float) -> MasterSolution | None:
        """The best point in the box that keeps to the steps, to within `gap`; None if there is none.

        Nearly parallel cuts, as a close search makes them, can make HiGHS miss a solution. So where it quickly finds
        none above the `cutoff`, it is asked again in another way; and always if it rules out a known plan, by a bound
        below the `floor`.
        """
        lower, upper = self._bounds(self.box, threshold, np.inf)
        integer = np.append(self._integer, np.zeros(self._width - self._threshold, dtype=bool))
        lower[integer], upper[integer] = lower[integer].round(), upper[integer].round()
        size, found = (self.units / self._scales).max(initial=1), list[MasterSolution | None]()
        nodes_per_solve = _NODES_PER_SOLVE / max(self._sources / _SOURCES_PER_NODE, 1)
        for presolve, factor in _INTEGER_SETTINGS:
            options: dict[str, str | float] = {
                "presolve": presolve,
                "mip_max_nodes": math.ceil(_LONGEST_SOLVE * nodes_per_solve),
                "mip_feasibility_tolerance": min(1e-9 * size * factor, 1e-7),
            }
            options |= {"mip_abs_gap": gap * size * factor * _MONEY_IN_PROGRAM / self.money}
            try:
                solution = self._program.solve_integer(
                    lower, upper, integer, size * factor, **_INTEGER_OPTIONS, **options
                )
            except SolverError:
                continue
            self.solves += round((_SOLVES_PER_INTEGER_SOLVE * _NODES_PER_SOLVE + solution.pivots) / nodes_per_solve)
            if solution.status == "time_limit" and not len(solution.values) and not out_of_time():
                continue
            found.append(
                self._solution(solution.values, solution.objective, self.box, whole=True)
                if len(solution.values)
                else None
            )
            if (found[-1].bound if found[-1] else -math.inf) < floor and not out_of_time():
                continue
            is_sure = found[-1] and (found[-1].bound > cutoff or gap > _CLOSE * self.money)
            if is_sure or len(found) > 1 or solution.pivots > _FEW_NODES or out_of_time():
                break
        if not found:
            raise SolverError(
                "HiGHS could not solve the plan's integer program; bring the case's figures closer together."
            )
        return max(filter(None, found), key=lambda each: each.bound, default=None)

    def keep_binding(self) -> None:
        """The cuts that bound the last solve are never dropped, so that its box is not proposed again."""
        self._last_binding[: len(self._duals)][self._duals != 0] = np.inf

    def marginal_values(self, values: Floats) -> Floats:
        """Right after a solve: what one more unit of each source would gain, once the others have adjusted.

        The cuts' duals give this far more exactly than a difference of two objectives would.
        """
        rows = [(self._rows[index], self._duals[index]) for index in np.flatnonzero(self._duals).tolist()]
        slopes = sum((dual * row.scale * row.slopes for row, dual in rows), np.zeros(self._sources))
        for source, output in self._outputs.items():
            slopes[source] *= output.reach[output.step(values[source])]
        return slopes * self.money / _MONEY_IN_PROGRAM - self._stage.cost[: self._sources]

    def _bounds(self, box: Box, threshold: float, radius: float) -> tuple[Floats, Floats]:
        """With no trust region the threshold may go back to 0, as a far better plan's may lie anywhere on the way."""
        reach = min(radius, _WIDEST_THRESHOLD) * self.money * (self._contract.cvar_weight > 0)
        least, most = sorted([threshold, threshold if radius < _WIDEST_THRESHOLD else 0])
        lower, upper = self._columns(box.low, least - reach), self._columns(box.high, most + reach)
        lower[self._values], upper[self._values] = -np.inf, np.inf
        return lower, upper

    def _columns(self, values: Floats, threshold: float) -> Floats:
        columns = np.zeros(self._width)
        columns[: self._threshold], columns[self._threshold] = values / self._scales, threshold / self.money
        for source, column in self._output_columns.items():
            columns[column] = self._outputs[source].at(values[source]) / self.units[source]
        return columns

    def _solution(self, columns: Floats, objective: float, box: Box, *, whole: bool) -> MasterSolution:
        values, steps = columns[: self._threshold] * self._scales, self._stage.steps
        outlay, unmade = float(self.costs @ values), {}
        if whole:
            values = self._rounded(np.where(self._integer, columns[: self._threshold].round() * steps, values))
        for source, column in self._output_columns.items():
            output, made = self._outputs[source], columns[column] * self.units[source]
            if made < output.at(values[source]) - 1e-9 * self.units[source]:
                unmade[source] = values[source]
                values[source] = values[source] if whole and steps[source] else output.order_for(made)
        values[values < 1e-12 * np.minimum(self.units, 100 * self._contract.unit_quantity.min())] = 0
        point = Point(np.clip(values, box.low, box.high), float(columns[self._threshold] * self.money))
        return MasterSolution(point, objective * self.money / _MONEY_IN_PROGRAM, outlay, False, unmade)

    def _rounded(self, values: Floats) -> Floats:
        """Quantities of too many steps for HiGHS go up, as a unit short may cost far more, unless a limit forbids."""
        up, down = (
            np.where(self._integer, values, in_steps(values, self._stage.steps, up=way)) for way in (True, False)
        )
        return up if not self._contract.is_coupled or self._stage.allows(up) else down

    def _add_rules(self) -> None:
        """Each row is scaled by its largest term among the quantities, since a switch's may be far larger."""
        stage = self._stage
        if len(stage.limits):
            matrix = stage.matrix.toarray() * (stage.box.high > 0)
            typical = np.abs(matrix) * self.units
            largest = typical.max(axis=1, initial=0, where=~stage.is_switch)
            scales = _MONEY_IN_PROGRAM / np.where(largest > 0, largest, typical.max(axis=1, initial=1))
            padded = np.pad(matrix * self._scales * scales[:, None], ((0, 0), (0, self._width - self._threshold)))
            self._program.add_rows(padded, np.clip(stage.limits * scales, -1e14, 1e14))
            self._fixed_rows += len(padded)

    def _add_outputs(self) -> None:
        """The concave curve of each expected output, and the least output while a minimum order holds."""
        for source, column in self._output_columns.items():
            output, unit = self._outputs[source], self.units[source]
            steps = np.flatnonzero((output.knots[:-1] <= self.box.high[source]) & (output.reach > 1e-11))
            matrix = np.zeros((len(steps), self._width))
            matrix[:, column], matrix[:, source] = 1, -output.reach[steps] * self._scales[source] / unit
            self._program.add_rows(matrix, (output.means[steps] - output.reach[steps] * output.knots[steps]) / unit)
            self._fixed_rows += len(steps)
        for indicator in self._stage.indicators:
            if indicator.least and indicator.source in self._outputs:
                least = self._outputs[indicator.source].at(indicator.least) / self.units[indicator.source]
                self._add_row({self._output_columns[indicator.source]: -1, indicator.switch: least}, 0)

    def _add_row(self, terms: Mapping[int, float], limit: float) -> int:
        row = np.zeros((1, self._width))
        row[0, list(terms)] = list(terms.values())
        self._program.add_rows(row, np.array([limit], dtype=float))
        self._fixed_rows += 1
        return self._fixed_rows - 1

    def _change_row(self, row: int, variable: int, per_unit: float, limit: float) -> None:
        self._program.change_coefficient(row, variable, per_unit * self._scales[variable])
        self._program.change_limits(np.array([row]), np.array([limit]))

    def _drop_idle_rows(self) -> None:
        most = 200 + 12 * (self._sources + len(self._values))
        if (count := int(np.isfinite(self._last_binding).sum())) > most:
            idle = np.sort(np.argsort(self._last_binding, kind="stable")[: count // 4])
            self._program.remove_rows(self._fixed_rows + idle)
            dropped = set(idle.tolist())
            self._rows = [row for index, row in enumerate(self._rows) if index not in dropped]
            self._last_binding, self._duals = np.delete(self._last_binding, idle), np.zeros(0)


def _money_at_stake(contract: Contract, units: Floats) -> float:
    """The contract's money, or more if a break or a minimum makes one source's `units` far larger than typical."""
    of_lines = (contract.unit_quantity * contract.unit_price)[contract.lines.product]
    own = np.append(of_lines, np.full(len(contract.backups), contract.unit_money))
    return float((own * units / typical_quantities(contract)).max(initial=contract.unit_money))
