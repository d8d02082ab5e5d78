"""Many products with integer choices, or several with in-stock targets, by Dantzig-Wolfe decomposition.

What the products share is put at a price: the budget and the suppliers' limits at their duals, and a backup at what
its capacity is worth in each scenario. Each product is then a small problem of its own, and their values add up to a
bound. An integer program picks, among the plans that each has proposed, those that fit together.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sourcing.core.arrays import Flags, Floats, Integers
from sourcing.core.clock import out_of_time, progress, unless_overdue
from sourcing.core.errors import InfeasibleError, TimeLimitError
from sourcing.core.highs.arrays import solve_arrays
from sourcing.core.highs.calls import ArrayProgram
from sourcing.newsvendor.decomposition.cuts import Subproblems
from sourcing.newsvendor.decomposition.l_shaped import Found, LShaped
from sourcing.newsvendor.decomposition.master import Point
from sourcing.newsvendor.model.contract import Contract, Part, Plan
from sourcing.newsvendor.model.ranges import Box, in_steps
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.recourse.last_stage import Lagrangian
from sourcing.newsvendor.recourse.purchases import Recourse
from sourcing.newsvendor.reductions.first_stage import SHARED
from sourcing.newsvendor.reductions.reduction import Reduction

# With fewer blocks, the whole is solved exactly in about the same time.
_MANY_BLOCKS = 10
# So many blocks leave a gap that no search would close in hours. The first is aimed at, and the second accepted.
_AIMED_GAP, _ACCEPTED_GAP = 3e-4, 8e-4
_FIRST_GAP = 1e-2
_MOST_ROUNDS, _MOST_PLANS = 25, 16
# Pricing ends once so many rounds have not taken a tenth off the gap.
_STALLED_ROUNDS = 2
# A shared reservation is tried at these multiples of the last one.
_LEVELS = (0, 0.5, 0.8, 0.93, 0.98, 1, 1.02, 1.07, 1.2, 1.5, 3)
# The first plans may not fit together. Passing a limit by a typical amount then costs this share of all the money.
_PENALTY = 1.0


@dataclass(frozen=True)
class Priced:
    """The best plan found. A search of the whole should go on to the relative gap `tolerance`, unless that is None."""

    plan: Plan
    found: Found
    tolerance: float | None


@dataclass(frozen=True)
class _Block:
    """Some products of the part numbered `part`. If `is_priced`, they buy from its shared backups at a price."""

    part: int
    members: Part
    variables: Integers
    is_priced: bool


@dataclass(frozen=True)
class _Choice:
    """One of the plans for some `variables` is to be chosen, or a mixture unless they are `whole`."""

    variables: Integers
    plans: Floats
    values: Floats
    whole: bool = True


def has_many_blocks(reduction: Reduction) -> bool:
    core, stage = reduction.core, reduction.stage
    # In-stock targets are searched by splitting ranges, whose number multiplies from one to the next.
    least = 2 if len(stage.in_stock) > 1 else _MANY_BLOCKS if stage.is_integer.any() else math.inf
    if reduction.tiers is None or len(core.products) < least or core.cvar_weight:
        return False
    return len(list(_blocks(reduction))) >= least


def by_blocks(reduction: Reduction, tolerance: float, guess: Plan, *, is_warm: bool = False) -> Priced | None:
    """None if the blocks' plans never fit together. A warm guess, from an earlier search, only needs a bound."""
    return _Decomposition(reduction).run(tolerance, guess, is_warm)


def _blocks(reduction: Reduction) -> Iterator[_Block]:
    """A part falls into its products if all it shares is bought after demand, for profit alone."""
    core, owner = reduction.core, reduction.stage.product
    for index, part in enumerate(core.parts()):
        own, auxiliary = core.only(part), np.arange(len(owner)) >= len(core.source_names)
        is_priced = len(part.products) > 1 and not (own.buys_early or own.has_fill_rates or own.products.has_spot.any())
        for products in part.products[:, None] if is_priced else [part.products]:
            backups = part.backups[owner[len(core.lines) + part.backups] == products[0]] if is_priced else part.backups
            members = Part(products, np.flatnonzero(np.isin(core.lines.product, products)), backups)
            variables = np.append(core.sources(members), np.flatnonzero(auxiliary & np.isin(owner, products)))
            yield _Block(index, members, variables, is_priced)


class _Decomposition:
    def __init__(self, reduction: Reduction) -> None:
        self._reduction, self._stage, self._blocks = reduction, reduction.stage, list(_blocks(reduction))
        stage, core = self._stage, reduction.core
        home = np.full(len(stage.cost), SHARED)
        for index, block in enumerate(self._blocks):
            home[block.variables] = index
        homes = [set(home[row].tolist()) for row in np.split(stage.matrix.indices, stage.matrix.indptr[1:-1])][
            : len(stage.limits)
        ]
        self._row_homes = np.array([each.pop() if len(each) == 1 else SHARED for each in homes], dtype=int)
        self._coupling, self._limits = stage.matrix[self._row_homes == SHARED], stage.limits[self._row_homes == SHARED]
        self._shared = np.flatnonzero(home[len(core.lines) : len(core.source_names)] == SHARED)
        self._switches = np.flatnonzero((home == SHARED) & (np.arange(len(home)) >= len(core.source_names)))
        self._plans: list[list[Floats]] = [[] for _ in self._blocks]
        self._effort = 0.0

    def run(self, tolerance: float, guess: Plan, is_warm: bool) -> Priced | None:
        reduction, duals, bound = self._reduction, np.zeros(len(self._limits)), math.inf
        is_exact = all(each.exact for each in reduction.scenarios)
        start, best, gap = reduction.values_of(guess), None, max(tolerance, _AIMED_GAP)
        if self._stage.allows(start) and (best := self._with_reservations(guess)):
            gap = max(gap, _ACCEPTED_GAP * is_warm)
            duals = self._master(
                [_Choice(b.variables, start[None, b.variables], np.zeros(1)) for b in self._blocks], best[0]
            )[0]
        left, open_gap = [math.inf] * _STALLED_ROUNDS, gap if best else _FIRST_GAP
        for round_ in range(_MOST_ROUNDS):
            progress(f"pricing {len(self._blocks)} products apart, round {round_ + 1}")
            costs = self._stage.cost + self._coupling.T @ duals
            guess = best[0] if best else guess
            if repriced := self._with_reservations(guess, costs):
                guess = repriced[0]
            # While the prices are still far off, the blocks need not be solved closely.
            try:
                choices, total = self._priced(guess, costs, open_gap)
            except TimeLimitError:
                break
            bound = min(bound, total + duals @ self._limits)
            if best is None or bound - best[1].value > gap * abs(bound):
                duals, values = self._master(choices, guess, gap)
                if values is not None and (found := self._with_reservations(reduction.plan_of(values))):
                    best = found if best is None or found[1].value > best[1].value else best
            left.append(bound - best[1].value if best else math.inf)
            open_gap = min(max(left[-1] / (abs(bound) or 1), gap), _FIRST_GAP)
            if out_of_time() or left[-1] <= gap * abs(bound) or left[-1] > 0.9 * left[-1 - _STALLED_ROUNDS]:
                break
        if best is None:
            return None
        plan, last = best
        last = replace(last, bound=max(bound, last.value), effort=self._effort, timed_out=out_of_time())
        needed = tolerance if is_exact else max(tolerance, _ACCEPTED_GAP)
        is_done = out_of_time() or (needed >= _ACCEPTED_GAP and bound - last.value <= needed * abs(bound))
        return Priced(plan, last, None if is_done else needed)

    def _with_reservations(self, plan: Plan, costs: Floats | None = None) -> tuple[Plan, Found] | None:
        """The plan with the best shared reservations: within the budget, or else fractional and at these `costs`.

        None if this plan misses a fill rate, which says nothing about other plans.
        """
        contract, box = self._reduction.written, self._reduction.written_box
        free = np.isin(np.arange(len(box.low)), len(contract.lines) + self._shared)
        if costs is not None:
            backups, priced = contract.backups, costs[len(self._reduction.core.lines) :][: len(contract.backups)]
            dearer = backups.reservation_cost + priced - backups.commitment
            contract = replace(
                contract, budget=math.inf, backups=replace(backups, reservation_cost=dearer, step=0 * backups.step)
            )
        box = Box(np.where(free, box.low, plan.quantities), np.where(free, box.high, plan.quantities))
        fixed = Reduction.of(contract, self._reduction.written_scenarios, box, orders_fixed=True)
        search = LShaped(fixed.core, fixed.scenarios, fixed.stage, _AIMED_GAP / 1000)
        try:
            found = search.run(plan.quantities, is_warm=True)
        except InfeasibleError:
            return None
        self._effort += found.effort
        return fixed.plan_of(found.best.point.values), found

    def _priced(self, plan: Plan, costs: Floats, gap: float) -> tuple[list[_Choice], float]:
        """Each block's plans, and the sum of the bounds on all that is chosen at these costs."""
        core, stage, start = self._reduction.core, self._stage, self._reduction.values_of(plan)
        prices, total = self._backup_prices(plan, costs)
        choices, parts = [], core.parts()
        for index, block in enumerate(unless_overdue(self._blocks)):
            contract, scenarios = self._alone(block, parts[block.part], prices.get(block.part))
            own = stage.only(block.variables, np.flatnonzero(self._row_homes == index))
            search = LShaped(contract, [scenarios], replace(own, cost=costs[block.variables]), gap / 10)
            found = search.run(start[block.variables], self._plans[index], is_warm=bool(self._plans[index]))
            total, self._effort = total + found.bound, self._effort + found.effort
            ranked = sorted([found.best, *search.feasible_plans], key=lambda each: -each.value)
            kept = list({each.point.values.tobytes(): each for each in ranked}.values())[:_MOST_PLANS]
            self._plans[index] = [each.point.values for each in kept]
            plans = np.array(self._plans[index])
            choices.append(
                _Choice(block.variables, plans, np.array([each.evaluation.value for each in kept]) - plans @ own.cost)
            )
        return choices, total + float(np.maximum(-costs[self._switches], 0).sum())

    def _backup_prices(self, plan: Plan, costs: Floats) -> tuple[dict[int, Floats], float]:
        """By part: what each product would pay the shared backups in each scenario. And what those would then earn.

        Any scarcity prices give a bound. It is tight once they are scaled so that a reservation just earns its cost.
        """
        written, prices, earned = self._reduction.written, {}, 0.0
        for index in {block.part for block in self._blocks if block.is_priced}:
            part, scenarios = written.parts()[index], self._reduction.written_scenarios[index]
            recourse = Recourse(written.only(part), scenarios)
            offers, pool = recourse.offers, recourse.last_stage.pool
            scarcity = recourse.after_demand(
                plan.only(part), Lagrangian(0, np.zeros(len(part.products))), recourse.no_early
            ).scarcity
            owner, shares = part.backups[offers.backup[~offers.early]], offers.share[~offers.early]
            prices[index] = np.full((len(part.products), scenarios.nodes), np.inf)
            for backup in np.intersect1d(owner, self._shared):
                own, variable = owner == backup, len(self._reduction.core.lines) + backup
                most, cost = self._stage.box.high[variable], costs[variable] - shares[own] @ pool.surplus[own]
                rent = shares[own] @ scarcity[own] @ scenarios.node_weights
                is_capped = plan.reservations[backup] >= most and rent > cost
                scarcity[own] *= 1 if is_capped or not rent else max(cost, 0) / rent
                earned += most * max((rent if is_capped else 0) - cost, 0)
                prices[index] = np.minimum(
                    prices[index], (pool.cost[own][:, :, None] + scarcity[own][:, None]).min(axis=0)
                )
        return prices, earned

    def _alone(self, block: _Block, part: Part, prices: Floats | None) -> tuple[Contract, Scenarios]:
        """A backup at a price is a spot market with no limit."""
        contract, scenarios = self._reduction.core.only(block.members), self._reduction.scenarios[block.part]
        if prices is None:
            return contract, scenarios
        members = zip(vars(part).values(), vars(block.members).values(), strict=True)
        within = Part(*(np.searchsorted(whole, own) for whole, own in members))
        products = replace(contract.products, has_spot=np.ones(1, dtype=bool), spot_limit=np.full(1, np.inf))
        return replace(contract, products=products), replace(
            scenarios.only(within), spot=prices[within.products, :, None]
        )

    def _reservation_choices(self, plan: Plan) -> Iterator[_Choice]:
        """Each shared reservation at some levels, with what the orders would truly earn at each."""
        written, offset = self._reduction.written, len(self._reduction.core.lines)
        subproblems = Subproblems(written, self._reduction.written_scenarios)
        for backup in self._shared.tolist():
            variable, source = offset + backup, len(written.lines) + backup
            step, most = self._stage.steps[variable], self._stage.box.high[variable]
            levels = np.array(_LEVELS) * (plan.reservations[backup] or self._stage.units[variable] / 20)
            rounded = [in_steps(levels, np.full(len(levels), step), up=up) for up in (False, True)]
            levels = np.unique(np.minimum(rounded, most))
            points = [
                Point(np.where(np.arange(len(plan.quantities)) == source, level, plan.quantities), 0)
                for level in levels
            ]
            values = np.array([subproblems.evaluate(point, math.inf, point.values + 1).value for point in points])
            yield _Choice(
                np.array([variable]),
                levels[:, None],
                values - values[0] - levels * self._stage.cost[variable],
                bool(step),
            )

    def _master(self, blocks: Sequence[_Choice], plan: Plan, gap: float | None = None) -> tuple[Floats, Floats | None]:
        """The coupling rows' duals; and, given a `gap`, the best whole choice of plans if it keeps to the rules."""
        switches = [
            _Choice(np.array([v]), np.array([[0.0], [1]]), np.array([0, -self._stage.cost[v]])) for v in self._switches
        ]
        choices = [*blocks, *self._reservation_choices(plan), *switches]
        program, whole, scales = self._program(choices)
        # An interior point gives duals from the middle of their range, which spreads a fixed cost over its lines.
        duals = (
            -solve_arrays(program, solver="ipm", run_crossover="off", presolve="off").duals[len(choices) :].clip(max=0)
            * scales
        )
        if gap is None:
            return duals, None
        chosen = solve_arrays(replace(program, integer=whole), mip_rel_gap=gap / 10, mip_feasibility_tolerance=1e-9)
        values, shares = np.zeros(len(self._stage.cost)), np.where(whole, chosen.values.round(), chosen.values)
        for choice, own in zip(
            choices, np.split(shares, np.cumsum([len(each.values) for each in choices])), strict=False
        ):
            values[choice.variables] = own @ choice.plans
        return duals, values if self._stage.allows(values) else None

    def _program(self, choices: Sequence[_Choice]) -> tuple[ArrayProgram, Flags, Floats]:
        """A column for each plan, and one for passing each limit. Also what turns its duals into money."""
        money, count = self._reduction.core.unit_money / 1e3, len(self._limits)
        usage = np.hstack([self._coupling[:, each.variables] @ each.plans.T for each in choices])
        sizes = np.abs(usage).max(axis=1, initial=0)
        # A row that no plan uses yet needs a size too, or the rounding in its dual becomes a vast price.
        sizes = np.where(sizes > 0, sizes, np.maximum(np.abs(self._limits), 1))
        picks = sparse.block_diag([sparse.coo_array(np.ones((1, len(each.values)))) for each in choices])
        matrix = sparse.block_array(
            [[picks, None], [sparse.csr_array(usage / sizes[:, None]), -sparse.eye_array(count)]]
        )
        cost = np.concatenate([*(-each.values / money for each in choices), np.full(count, _PENALTY * 1e3)])
        lower, upper = (
            np.append(np.ones(len(choices)), np.full(count, -np.inf)),
            np.append(np.ones(len(choices)), (self._limits / sizes).clip(max=1e9)),
        )
        whole = np.concatenate(
            [*(np.full(len(each.values), each.whole) for each in choices), np.zeros(count, dtype=bool)]
        )
        return ArrayProgram(cost, matrix, lower, upper), whole, money / sizes
