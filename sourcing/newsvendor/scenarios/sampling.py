"""Scenarios from a case's laws, correlations and history."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.core.errors import InputError
from sourcing.laws.numerics import totals
from sourcing.newsvendor.model.quantities import SUPPLY_KINDS
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.uncertainty import Uncertainty
from sourcing.newsvendor.scenarios.copula import Copula
from sourcing.newsvendor.scenarios.design import Design, Designer, combinations
from sourcing.newsvendor.scenarios.row_groups import RowGroups
from sourcing.newsvendor.scenarios.stages import Stage

MOST_CELLS = 2**26
"""The limit on scenarios times the products and sources: a few GB at work."""


@dataclass(frozen=True)
class Size:
    """A flat sample has `count` points. A tree has at least that many, and about `nodes` times `draws`.

    Discrete laws are listed in full up to `most_listed` combinations. A sampled capacity takes
    `capacity_steps` values, or any if that is None. With `own_draws`, nodes do not share a joint sample.
    """

    count: int
    most_listed: int
    nodes: int = 0
    draws: int = 0
    capacity_steps: int | None = None
    centred: bool = False
    own_draws: bool = False


@dataclass(frozen=True)
class _Nodes:
    """Distinct outcomes of supply, with their normal scores and their group of a history's rows."""

    values: Mapping[str, Floats]
    scores: Mapping[str, Floats]
    group: Integers
    weights: Floats
    exact: bool


class Sampler:
    """Draws independent sets of scenarios, one for each number of a stream."""

    def __init__(self, uncertainty: Uncertainty, seed: int, *, tree: bool, backups: int) -> None:
        self.uncertainty, self._seed, self.tree = uncertainty, seed, tree
        self.width = len(uncertainty.products) + len(uncertainty.suppliers) + backups
        self._demand = uncertainty.keys("demand")
        self._supply = [key for kind in SUPPLY_KINDS for key in uncertainty.keys(kind)]
        self._copula = Copula(uncertainty)

    def draw(self, size: Size, stream: int) -> Scenarios:
        designer = Designer(np.random.default_rng([self._seed, stream]), size.centred)
        return self._tree(size, designer) if self.tree else self._flat(size, designer)

    def _flat(self, size: Size, designer: Designer) -> Scenarios:
        stage = Stage.of(self.uncertainty, self._demand + self._supply, self.uncertainty.row_weights)
        self._require_room(stage.outcomes if stage.outcomes <= size.most_listed and not stage.drawn else size.count)
        points = designer.design(stage.factors, len(stage.drawn), size.count, size.most_listed)
        values = stage.values(points, self._copula.correlated(stage.independent_scores(points)), size.capacity_steps)
        values |= {key: column[points.picks[-1]] for key, column in self.uncertainty.columns.items()}
        demand = {key: values[key][:, None] for key in self._demand if key in values}
        return self._assembled(values | demand, points.weights, np.ones((1, 1)), points.exact)

    @cached_property
    def _groups(self) -> RowGroups:
        return RowGroups(self.uncertainty)

    def _tree(self, size: Size, designer: Designer) -> Scenarios:
        """A stage with few outcomes is listed, and leaves its part of the tree's size to the other."""
        demand = Stage.of(self.uncertainty, self._demand)
        outcomes = math.inf if demand.drawn else demand.outcomes * self._groups.width
        room = max(2 * size.nodes * size.draws, size.most_listed)
        if outcomes * min(size.nodes, 128) <= room:
            wanted = max(min(size.nodes, _power_of_two(room / outcomes / 2)), _power_of_two(size.count / outcomes))
        else:
            wanted = max(size.nodes, _power_of_two(size.count / size.draws))
        nodes = self._nodes(wanted, size, designer)
        count = len(nodes.weights)
        draws = max(size.draws, _power_of_two(max(size.count, size.nodes * size.draws / 2) / count))
        listed = outcomes <= size.most_listed and outcomes * count <= 3 * room
        self._require_room(count * (outcomes if listed else draws))
        joint = not listed and (len(demand.drawn) + len(demand.factors) > 1 or self._groups.width > 1)
        designer = replace(designer, copies=count if joint and size.own_draws else 1)
        values, weights = (
            self._listed_draws(demand, nodes, designer) if listed else self._draws(demand, nodes, draws, designer)
        )
        weights = weights / weights.sum(axis=1, keepdims=True)
        return self._assembled({**nodes.values, **values}, nodes.weights, weights, nodes.exact and listed)

    def _nodes(self, count: int, size: Size, designer: Designer) -> _Nodes:
        stage = Stage.of(self.uncertainty, self._supply, self._groups.weights)
        most_listed = count // 2 if stage.drawn else max(count, min(size.most_listed, 8 * count))
        if stage.drawn and stage.outcomes <= count:
            # Few of these nodes differ, so many points cost little and pin down their probabilities.
            count = 2**16
        points = designer.design(stage.factors, len(stage.drawn), count, most_listed)
        scores = self._copula.correlated(stage.independent_scores(points))
        values = stage.values(points, scores, size.capacity_steps)
        group = np.zeros(len(points.weights), dtype=int) if stage.rows is None else points.picks[-1]
        first, weights = _merged([*values.values(), group], points.weights)
        values = {key: column[first] for key, column in values.items()} | self._groups.supply(group[first])
        return _Nodes(values, {key: score[first] for key, score in scores.items()}, group[first], weights, points.exact)

    def _listed_draws(self, stage: Stage, nodes: _Nodes, designer: Designer) -> tuple[dict[str, Floats], Floats]:
        """Demand by node and draw, and its relative weights."""
        factors = [*stage.factors, np.ones(self._groups.width)]
        points = designer.design(factors, 0, 1, combinations(factors))
        rows, chances = self._groups.listed(nodes.group, points.picks[-1])
        return self._demand_values(stage, points, {}, rows), points.weights * chances

    def _draws(self, stage: Stage, nodes: _Nodes, count: int, designer: Designer) -> tuple[dict[str, Floats], Floats]:
        hidden, has_rows = self._copula.hidden, self._groups.width > 1
        points = designer.design(stage.factors, len(stage.drawn) + len(hidden) + has_rows, count, count // 2)
        shares = dict(zip(hidden, points.shares[len(stage.drawn) :], strict=False))
        scores, chances = self._copula.given_supply(nodes.scores, shares, stage.independent_scores(points))
        rows = self._groups.drawn(nodes.group, points.shares[-1] if has_rows else np.zeros(1))
        return self._demand_values(stage, points, scores, rows), points.weights * chances

    def _demand_values(
        self, stage: Stage, points: Design, scores: Mapping[str, Floats], rows: Integers
    ) -> dict[str, Floats]:
        columns = {key: column[rows] for key, column in self.uncertainty.columns.items() if key in self._demand}
        return stage.values(points, scores, None) | columns

    def _assembled(
        self, values: Mapping[str, Floats], node_weights: Floats, draw_weights: Floats, exact: bool
    ) -> Scenarios:
        """Whatever has no values is a constant."""

        def stacked(kind: str, shape: tuple[int, ...]) -> Floats:
            keys = self.uncertainty.keys(kind)
            if kind != "demand" and not any(key in values for key in keys):
                return np.broadcast_to(self.uncertainty.means(kind)[:, None], (len(keys), *shape))
            table = np.empty((len(keys), *shape))
            for row, key in zip(table, keys, strict=True):
                row[...] = values[key] if key in values else self.uncertainty.laws[key].mean
            return table

        nodes, demand = node_weights.shape, [values[key].shape for key in self._demand if key in values]
        rate = stacked("yield_rate", nodes) * (1 - stacked("disruption", nodes))
        draws = np.broadcast_shapes(draw_weights.shape, *demand)
        return Scenarios(rate, stacked("capacity", nodes), stacked("demand", draws), node_weights, draw_weights, exact)

    def _require_room(self, scenarios: float) -> None:
        if scenarios * self.width > MOST_CELLS:
            raise InputError(
                f"`solve.scenarios`: {scenarios:,} scenarios for {self.width} products and sources pass the "
                f"limit of {MOST_CELLS:,} in all; ask for fewer, or split the case."
            )


def _merged(columns: Sequence[Floats | Integers], weights: Floats) -> tuple[Integers, Floats]:
    """One point for each distinct set of values, with the weight of all that share it."""
    _, first, which = np.unique(np.array(columns), return_index=True, return_inverse=True, axis=1)
    return first, totals(which, weights)


def _power_of_two(count: float) -> int:
    return 2 ** max(math.ceil(math.log2(count)), 0)
