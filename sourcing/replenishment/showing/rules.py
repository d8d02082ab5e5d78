"""What a policy does with each source: a simple policy's own rule, or one that the optimum is found to follow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sourcing.core.arrays import Flags, Integers
from sourcing.mdp.periods.following import Visits
from sourcing.mdp.periods.mixing import merged
from sourcing.mdp.periods.optimum import Followed
from sourcing.replenishment.model.period import EARLY, LATE, ORDER, InventoryPeriods
from sourcing.replenishment.model.sources import Supplier
from sourcing.replenishment.policies.valuation import ValuedPolicy
from sourcing.replenishment.showing.choices import RARE, at_an_end, everywhere, kept
from sourcing.replenishment.showing.levels import NEVER, Levels, Orders
from sourcing.replenishment.solving.optimum import Solved

# Up to so many states over all periods, a rule is first sought in those that the policy never reaches as well.
_MOST_UNREACHED = 1_000_000
# A rule for each state of more chains than this would be no easier to read than the table.
_MOST_CHAINS = 2


@dataclass(frozen=True)
class Measure:
    """The stock, plus what is due `within` so many periods (all, if None), plus what is bought `after` the others."""

    within: int | None
    after: Sequence[Supplier] = ()


@dataclass(frozen=True)
class SourceRule:
    """While the named suppliers are `down` or up, the `levels` of each period, or of all, apply to the `measure`.

    An order that follows no levels has no measure, and its one entry is only a reorder point.
    """

    step: str
    source: Supplier
    down: Mapping[str, bool]
    measure: Measure | None
    levels: Mapping[int, Levels]


def simple_rules(valued: ValuedPolicy) -> list[SourceRule]:
    policy, periods, parameters = valued.policy, valued.periods, valued.policy.parameters

    def rule(step: str, source: Supplier, measure: Measure, level: int | None, cap: float = np.inf) -> SourceRule:
        most = min(cap if cap <= 0 else max(cap, source.least), source.most)
        reorder_point = parameters.get("reorder_point") if source is policy.normal else None
        if level is not None and reorder_point is None:
            reorder_point = level - 1
        levels = Levels(reorder_point, level, source.least, int(most) if np.isfinite(most) else None)
        return SourceRule(step, source, {}, measure, {0: levels if most >= source.least else NEVER})

    faster = [policy.emergency] if policy.emergency else []
    rules = [rule(ORDER, each, Measure(each.lead_time), parameters["emergency_level"]) for each in faster]
    if "standing_order" in parameters:
        rules.append(rule(ORDER, policy.normal, Measure(None), None, parameters["standing_order"]))
    else:
        cap = parameters.get("order_cap", np.inf)
        rules.append(rule(ORDER, policy.normal, Measure(None, faster), policy.order_up_to, cap))
    for step in (EARLY, LATE):
        rules += [rule(step, each, Measure(0), parameters["backup_level"]) for each in periods.sources_of(step)]
    return rules


def rules_followed(solved: Solved, policy: Followed) -> Iterator[SourceRule]:
    """Each holds in every state that the policy reaches, but for rare ones near an end, which bends it."""
    periods = solved.periods
    for step in (ORDER, EARLY, LATE):
        if sources := sorted(periods.sources_of(step), key=lambda each: (each.lead_time, each.cost)):
            tables = list(_tables(solved, policy, step))
            for place, source in enumerate(sources):
                yield from _Search(periods, step, source, sources[:place], tables).rules()


def counted_rows(periods: InventoryPeriods, visits: Visits) -> Flags:
    """All but the rare states in the lower half of the way to the floor."""
    stock, start = visits.states[periods.layout.stock], periods.start[periods.layout.stock]
    return (visits.mass > RARE * visits.mass.sum()) | (2 * stock >= periods.layout.floor + min(start, 0))


def _tables(solved: Solved, policy: Followed, step: str) -> Iterator[list[Visits]]:
    """Each has the step's visits by period. A rule that fits an earlier one is the better rule."""
    periods, own = solved.periods, [each for each in policy.occupation.visits if each.step == step]
    own = [kept(each, (each.mass > RARE * each.mass.sum()) | ~at_an_end(periods, each)) for each in own]
    if step == ORDER and solved.transitions.count * len(own) <= _MOST_UNREACHED:
        yield [merged([1, 1], [each, everywhere(solved, policy.rule, each.period)]) for each in own]
    yield own
    yield [kept(each, counted_rows(periods, each)) for each in own]


@dataclass(frozen=True)
class _Search:
    """For the rule of one `source`, which may count the orders from those `before` it."""

    periods: InventoryPeriods
    step: str
    source: Supplier
    before: Sequence[Supplier]
    tables: Sequence[Sequence[Visits]]

    def rules(self) -> list[SourceRule]:
        if (whole := self._rule({})) is not None:
            return [whole]
        chains = [name for name in self.periods.layout.down if name != self.source.name]
        if 0 < len(chains) <= _MOST_CHAINS:
            cases = [dict(zip(chains, map(bool, flags), strict=True)) for flags in np.ndindex(*[2] * len(chains))]
            cases = [down for down in cases if any(self._rows(each, down).any() for each in self.tables[-1])]
            if any(found := list(map(self._rule, cases))):
                return [rule or self._bounds(down) for rule, down in zip(found, cases, strict=True)]
        return [self._bounds({})]

    def _rule(self, down: Mapping[str, bool]) -> SourceRule | None:
        reaches = [None, self.source.lead_time] if self.step == ORDER else [0, None]
        measures = [
            Measure(within, after) for after in ((), self.before)[: 1 + bool(self.before)] for within in reaches
        ]
        for table in self.tables:
            for measure in measures:
                if levels := self._levels(table, down, measure):
                    return SourceRule(self.step, self.source, down, measure, levels)
        return None

    def _levels(self, table: Sequence[Visits], down: Mapping[str, bool], measure: Measure) -> dict[int, Levels]:
        """The same for all periods if that fits, and else each period's own. Empty if any period has none."""
        orders = {
            each.period: Orders(
                self._measured(each, measure)[rows],
                self._orders(each, self.source)[rows],
                counted_rows(self.periods, each)[rows],
            )
            for each in table
            if (rows := self._rows(each, down)).any()
        }
        levels, by_period = Orders.pooled(orders.values()).levels(self.source) if len(orders) > 1 else None, {}
        for period, each in orders.items():
            if (levels := levels if levels and each.follow(levels) else each.levels(self.source)) is None:
                return {}
            by_period[period] = levels
        return by_period

    def _bounds(self, down: Mapping[str, bool]) -> SourceRule:
        """The highest position at which it orders."""
        table = [kept(each, self._rows(each, down) & (self._orders(each, self.source) > 0)) for each in self.tables[-1]]
        positions = np.concatenate([self._measured(each, Measure(None)) for each in table])
        if not len(positions):
            return SourceRule(self.step, self.source, down, Measure(None), {0: NEVER})
        return SourceRule(self.step, self.source, down, None, {0: Levels(int(positions.max()))})

    def _rows(self, visits: Visits, down: Mapping[str, bool]) -> Flags:
        """A supplier's rule is for when it is up."""
        flags = {**down, self.source.name: False} if self.source.chain else down
        matches = [visits.states[self.periods.layout.down[name]] == flag for name, flag in flags.items()]
        return np.logical_and.reduce([np.ones(len(visits.mass), dtype=bool), *matches])

    def _measured(self, visits: Visits, measure: Measure) -> Integers:
        layout = self.periods.layout
        due = layout.due if measure.within is None else layout.due[: max(measure.within - layout.folded, 0)]
        bought = (self._orders(visits, each) for each in measure.after)
        return sum(bought, visits.states[[layout.stock, *due]].sum(axis=0))

    def _orders(self, visits: Visits, source: Supplier) -> Integers:
        return visits.choices[[each.name for each in self.periods.sources_of(self.step)].index(source.name)]
