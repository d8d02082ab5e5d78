"""Scenarios from a case's laws, correlations and history."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.laws.numerics import TAIL, totals
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty
from sourcing.newsvendor.scenarios.copula import Copula
from sourcing.newsvendor.scenarios.design import Design, Designer, combinations
from sourcing.newsvendor.scenarios.joint import with_groups_as_rows
from sourcing.newsvendor.scenarios.proposal import Proposal
from sourcing.newsvendor.scenarios.row_groups import RowGroups
from sourcing.newsvendor.scenarios.stages import ROWS, Stage
from sourcing.newsvendor.scenarios.stress import stress_proposal
from sourcing.newsvendor.scenarios.worst_case import worst_case

MOST_CELLS = 2**26
"""The limit on scenarios times the products and sources: a few GB at work."""

# With fewer points in a sampled stage of a tree, plans missed their reference values.
FEWEST_IN_STAGE = 128
# Correlated discrete supply has few distinct nodes, so many points cost little and pin down their probabilities.
_POINTS_TO_MERGE = 2**16
# The share of draws that stand at the top of demand under a fill rate of 1, so that a multiplier can enforce it.
_SHARE_AT_TOP = 1e-3
# A purchase lands on a stratum, and the shortage after it is off by as much as that is wide beside the tail beyond it.
_FINER_IN_CLOSED_FORM = 4

Proposals = Sequence[Proposal | None]
"""One for each stage: a flat sample has one, and a tree has supply and then demand."""


class NoRoomError(InputError):
    """A sample would pass `MOST_CELLS`."""


@dataclass(frozen=True)
class Size:
    """A flat sample has `count` points. A tree has at least that many, and about `nodes` times `draws`.

    Discrete laws are listed in full up to `most_listed` combinations. A sampled capacity takes
    `capacity_steps` values, or any if that is None. With `own_draws`, nodes do not share a joint sample.
    With `held_out`, a tree gets a second set of draws, on which its purchases are valued.
    """

    count: int
    most_listed: int
    nodes: int = 0
    draws: int = 0
    capacity_steps: int | None = None
    centred: bool = False
    own_draws: bool = False
    held_out: bool = False

    def times(self, factor: int) -> "Size":
        """`factor` is a square, as a tree grows in both stages."""
        side, count = math.isqrt(factor), self.count * factor
        listed = max(self.most_listed, count)
        return replace(self, count=count, most_listed=listed, nodes=self.nodes * side, draws=self.draws * side)


@dataclass(frozen=True)
class Sample:
    """Scenarios with each stage's design. Point k of the first design went into the node `node_of[k]`."""

    scenarios: Scenarios
    designs: Sequence[Design]
    node_of: Integers | slice

    def by_point(self, stage: int, masses: Floats) -> Floats:
        """Masses by node and draw, summed for each point of one stage's design. The nodes must share their draws."""
        if stage:
            return masses.sum(axis=0)
        return (masses.sum(axis=1) / np.maximum(self.scenarios.node_weights, 1e-300))[self.node_of] * self.designs[
            0
        ].weights


@dataclass(frozen=True)
class _Nodes:
    """Distinct outcomes of supply, with their normal scores and their group of a history's rows."""

    values: Mapping[str, Floats]
    scores: Mapping[str, Floats]
    group: Integers
    weights: Floats
    design: Design
    node_of: Integers


class Sampler:
    """Draws independent sets of scenarios, one for each number of a stream."""

    def __init__(self, contract: Contract, uncertainty: Uncertainty, seed: Sequence[int]) -> None:
        uncertainty = uncertainty if contract.buys_early else uncertainty.without_signals()
        self.uncertainty, self._seed, self.tree = with_groups_as_rows(uncertainty), seed, contract.buys_early
        self.width = len(contract.products) + len(contract.source_names)
        self._contract, self._has_spot = contract, bool(contract.products.has_spot.any())
        self._demand = uncertainty.keys("demand") + uncertainty.keys("spot_price") * self._has_spot
        self._supply = (
            list(dict.fromkeys(key for kind in SUPPLY_KINDS for key in uncertainty.keys(kind))) + uncertainty.signals
        )
        self._copula = Copula(self.uncertainty)
        self._covered = (contract.products.allowance == 0) & [law.top < math.inf for law in uncertainty.each("demand")]
        self._worst_case = worst_case(uncertainty, self._covered)

    def draw(self, size: Size, stream: int, proposals: Proposals | None = None) -> Scenarios:
        return self.sample(size, stream, proposals).scenarios

    def sample(self, size: Size, stream: int, proposals: Proposals | None = None) -> Sample:
        designer = Designer(np.random.default_rng([*self._seed, stream]), size.centred)
        proposals = proposals or [None] * len(self.stages)
        return self._tree(size, designer, *proposals) if self.tree else self._flat(size, designer, *proposals)

    def for_orders(self, orders: Floats, proposals: Proposals | None) -> tuple["Sampler", Proposals | None]:
        """To value these orders alone. Suppliers that get none, and tell nothing about the rest, stand at their mean.

        The others' rare failures then share fewer dimensions, and can often be listed.
        """
        used: dict[str, bool] = {}
        for kind in SUPPLY_KINDS:
            for key, order in zip(self.uncertainty.keys(kind), orders, strict=True):
                used[key] = used.get(key, key in self.uncertainty.linked) or order > 0
        (whole, *later), sampler = self.stages, copy(self)
        stage = whole.without({key for key, is_used in used.items() if not is_used})
        sampler.stages = [stage, *later]
        if not any(math.isinf(each.outcomes) for each in sampler.stages):
            # A valuation that lists everything is taken to list what a rival plan would need, too.
            return self, proposals
        if proposals and proposals[0]:
            factors = [whole.factor_keys.index(key) for key in stage.factor_keys]
            shocks = [whole.shock_keys.index(key) for key in stage.shock_keys]
            proposals = [proposals[0].marginal(factors, shocks), *proposals[1:]]
        return sampler, proposals

    @cached_property
    def stages(self) -> list[Stage]:
        if not self.tree:
            return [Stage.of(self.uncertainty, self._demand + self._supply, self.uncertainty.row_weights)]
        auxiliary = self._copula.hidden + [ROWS] * (self._groups.width > 1)
        supply = Stage.of(self.uncertainty, self._supply, self._groups.weights)
        return [supply, Stage.of(self.uncertainty, self._demand, auxiliary=auxiliary)]

    @cached_property
    def stress(self) -> list[Proposal]:
        return [stress_proposal(stage, self.uncertainty, self._copula) for stage in self.stages]

    @cached_property
    def _groups(self) -> RowGroups:
        return RowGroups(self.uncertainty)

    def _flat(self, size: Size, designer: Designer, proposal: Proposal | None) -> Sample:
        (stage,) = self.stages
        self._require_room(stage.outcomes if stage.outcomes <= size.most_listed and not stage.drawn else size.count)
        most_listed = size.count if stage.drawn else size.most_listed
        points = designer.design(stage.factors, stage.dimensions, size.count, most_listed, proposal)
        values = stage.values(points, self._copula.correlated(stage.independent_scores(points)), size.capacity_steps)
        values |= {key: column[points.picks[-1]] for key, column in self.uncertainty.columns.items()}
        demand = {key: values[key][:, None] for key in self._demand if key in values}
        return Sample(
            self._assembled(values | demand, points.weights, np.ones((1, 1)), points.exact), [points], slice(None)
        )

    def _tree(self, size: Size, designer: Designer, for_supply: Proposal | None, for_demand: Proposal | None) -> Sample:
        """A stage with few outcomes is listed, and leaves its part of the tree's size to the other."""
        demand = self.stages[1]
        outcomes = math.inf if demand.drawn else demand.outcomes * self._groups.width
        room = max(2 * size.nodes * size.draws, size.most_listed)
        if outcomes * min(size.nodes, FEWEST_IN_STAGE) <= room:
            wanted = max(min(size.nodes, _power_of_two(room / outcomes / 2)), _power_of_two(size.count / outcomes))
        else:
            wanted = max(size.nodes, _power_of_two(size.count / size.draws))
        nodes = self._nodes(wanted, size, designer, for_supply)
        count = len(nodes.weights)
        if outcomes <= size.most_listed and outcomes * count <= 3 * room:
            self._require_room(count * outcomes)
            return self._with_listed_draws(nodes, designer)
        draws = max(size.draws, _power_of_two(max(size.count, size.nodes * size.draws / 2) / count))
        self._require_room(count * draws)
        is_joint = len(demand.drawn) + len(demand.factors) > 1 or self._groups.width > 1
        own = replace(designer, copies=count if is_joint and size.own_draws else 1)
        sample = self._with_draws(nodes, draws, own, for_demand)
        if not size.held_out:
            return replace(sample, scenarios=self._reaching_the_top(sample.scenarios))
        if demand.auxiliary or (is_joint and self._contract.searches):
            training = self._with_draws(nodes, draws, designer if for_demand else own, for_demand).scenarios
        else:
            training = self._with_strata(nodes, draws, size, designer, for_demand)
        return replace(sample, scenarios=replace(sample.scenarios, training=self._reaching_the_top(training)))

    def _with_strata(
        self, nodes: _Nodes, draws: int, size: Size, designer: Designer, proposal: Proposal | None
    ) -> Scenarios:
        """Training draws for purchases that depend on each demand's own law alone.

        A closed form needs the nodes to share their strata, and affords finer ones. A search lets each shift its own.
        """
        stage, count = self.stages[1], len(nodes.weights)
        if self._contract.searches:
            designer = replace(designer, copies=count)
        else:
            draws = max(draws, min(_FINER_IN_CLOSED_FORM * size.draws, MOST_CELLS // 8 // (count * self.width)))
        points = designer.marginals(stage.factors, stage.dimensions, draws, proposal, _critical_ratios(self._contract))
        scenarios = self._given_nodes(nodes, points, Copula(self.uncertainty, marginal=True)).scenarios
        return replace(scenarios, marginal=not self._contract.searches)

    def _nodes(self, count: int, size: Size, designer: Designer, proposal: Proposal | None) -> _Nodes:
        stage = self.stages[0]
        room = MOST_CELLS // (self.width * size.draws)
        most_listed = count // 2 if stage.drawn else max(count, min(size.most_listed, 8 * count, room))
        if stage.drawn and stage.outcomes <= count:
            count = _POINTS_TO_MERGE
        points = designer.design(stage.factors, stage.dimensions, count, most_listed, proposal)
        scores = self._copula.correlated(stage.independent_scores(points))
        values = stage.values(points, scores, size.capacity_steps)
        group = np.zeros(len(points.weights), dtype=int) if stage.rows is None else points.picks[-1]
        _, first, node_of = np.unique([*values.values(), group], return_index=True, return_inverse=True, axis=1)
        values = {key: column[first] for key, column in values.items()} | self._groups.supply(group[first])
        scores = {key: score[first] for key, score in scores.items()}
        return _Nodes(values, scores, group[first], totals(node_of, points.weights), points, node_of)

    def _with_listed_draws(self, nodes: _Nodes, designer: Designer) -> Sample:
        factors = [*self.stages[1].factors, np.ones(self._groups.width)]
        points = designer.design(factors, 0, 1, combinations(factors))
        return self._joined(nodes, points, {}, *self._groups.listed(nodes.group, points.picks[-1]))

    def _with_draws(self, nodes: _Nodes, count: int, designer: Designer, proposal: Proposal | None) -> Sample:
        stage = self.stages[1]
        points = designer.design(stage.factors, stage.dimensions, count, count // 2, proposal)
        return self._given_nodes(nodes, points, self._copula)

    def _given_nodes(self, nodes: _Nodes, points: Design, copula: Copula) -> Sample:
        scores, chances = copula.given_supply(nodes.scores, self.stages[1].independent_scores(points))
        if copula.links_demand:
            # Given its node, a draw can lie anywhere in the tail.
            points = replace(points, tail=TAIL)
        rows = self._groups.drawn(nodes.group, ndtr(scores[ROWS]) if ROWS in scores else np.zeros(1))
        return self._joined(nodes, points, scores, rows, chances)

    def _joined(
        self, nodes: _Nodes, points: Design, scores: Mapping[str, Floats], rows: Integers, chances: Floats
    ) -> Sample:
        """The nodes with these draws of demand, whose weights at each node are further multiplied by `chances`."""
        columns = {key: column[rows] for key, column in self.uncertainty.columns.items() if key in self._demand}
        values, weights = (
            {**nodes.values, **self.stages[1].values(points, scores, None), **columns},
            points.weights * chances,
        )
        weights /= weights.sum(axis=1, keepdims=True)
        scenarios = self._assembled(values, nodes.weights, weights, nodes.design.exact and points.exact)
        return Sample(scenarios, [nodes.design, points], nodes.node_of)

    def _reaching_the_top(self, scenarios: Scenarios) -> Scenarios:
        """Under a fill rate of 1, a purchase before demand must cover more than any draw would show."""
        for product in np.flatnonzero(self._covered):
            if (key := self._demand[product]) not in self.uncertainty.columns:
                demand = scenarios.demand[product]
                weights = np.broadcast_to(scenarios.draw_weights, demand.shape)
                level = np.quantile(demand, 1 - _SHARE_AT_TOP, 1, keepdims=True, weights=weights, method="inverted_cdf")
                demand[demand >= level] = self.uncertainty.laws[key].top
        return scenarios

    def _assembled(
        self, values: Mapping[str, Floats], node_weights: Floats, draw_weights: Floats, exact: bool
    ) -> Scenarios:
        """Whatever has no values is a constant."""

        def stacked(kind: str, shape: tuple[int, ...]) -> Floats:
            keys = self.uncertainty.keys(kind)
            if kind in SUPPLY_KINDS and not any(key in values for key in keys):
                return np.broadcast_to(self.uncertainty.means(kind)[:, None], (len(keys), *shape))
            table = np.empty((len(keys), *shape))
            for row, key in zip(table, keys, strict=True):
                row[...] = values[key] if key in values else self.uncertainty.laws[key].mean
            return table

        nodes, demand = node_weights.shape, [values[key].shape for key in self._demand if key in values]
        rate = stacked("yield_rate", nodes)
        if self.uncertainty.means("disruption").any():
            rate = rate * (1 - stacked("disruption", nodes))
        draws = np.broadcast_shapes(draw_weights.shape, *demand)
        tables = rate, stacked("capacity", nodes), stacked("demand", draws)
        spot = stacked("spot_price", draws) if self._has_spot else None
        return Scenarios(*tables, node_weights, draw_weights, exact, worst_case=self._worst_case, spot=spot)

    def _require_room(self, scenarios: float) -> None:
        if scenarios * self.width > MOST_CELLS:
            raise NoRoomError(
                f"`solve.scenarios`: {scenarios:,} scenarios for {self.width} products and sources pass the "
                f"limit of {MOST_CELLS:,} in all; ask for fewer, or split the case."
            )


def _critical_ratios(contract: Contract) -> Floats:
    """The quantiles of demand that purchases before it stock up to, where a reservation has room to spare.

    None if they are searched for: a fixed edge just beside the true quantile would push every purchase to one side.
    """
    if contract.searches:
        return np.empty(0)
    products, costs = contract.products, contract.usable_cost[contract.backups.early]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (products.worth - costs) / (products.worth - products.salvage)
    return np.unique(ratios[(ratios > 0) & (ratios < 1)])


def _power_of_two(count: float) -> int:
    return 2 ** max(math.ceil(math.log2(count)), 0)
