"""The policy's CSV file: a row for each period, step and state, in single units."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import repeat

from sourcing.mdp.periods.following import Visits, weight_of
from sourcing.mdp.periods.mixing import MixedVisits, merged
from sourcing.present.document import Cell
from sourcing.replenishment.model.period import LATE, ORDER
from sourcing.replenishment.showing.choices import everywhere, reached
from sourcing.replenishment.showing.labels import InventoryLabels
from sourcing.replenishment.solving.optimum import Solved
from sourcing.replenishment.solving.valued import Valued

# So many rows are turned into Python's numbers at once.
_BATCH = 2**16


class PolicyTable:
    """A cell is empty where its column is no part of the row's step, or where the choice does not depend on it."""

    def __init__(self, valued: Valued) -> None:
        self._valued, self._periods, self._labels = valued, valued.periods, InventoryLabels(valued.periods)
        inventory, aims = valued.inventory, valued.solution.aims
        self._is_constrained, self._backups = bool(aims.limits), [*self._periods.early, *self._periods.late]
        # A purchase looks at this period's own shortage only if a constraint puts a price on it.
        self._tells_unmet = any("shortage" in each for each in aims.metrics.values()) and not inventory.loses_sales
        self._variables = self._variables_of(LATE if self._periods.late else "" if self._backups else ORDER)
        self.header = [
            *["period"] * bool(inventory.horizon),
            *["step"] * bool(self._backups),
            *(valued.layout.names[row] for row in self._variables),
            *(f"order_{each.name}" for each in inventory.suppliers),
            *(f"purchase_{each.name}" for each in self._backups),
            *["probability"] * self._is_constrained,
            "occupation",
        ]

    def rows(self) -> Iterator[Sequence[Cell]]:
        for visits in reached(self._valued):
            if self._periods.sources_of(visits.step):
                yield from self._rows_of(self._listed(visits))
        inventory = self._valued.inventory
        for period in range(self._periods.horizon or 0, inventory.horizon or 0):
            # Nothing that is ordered now could arrive in time, whatever the state.
            orders = [*[0] * len(inventory.suppliers), *[1.0] * self._is_constrained]
            yield period + 1, *[None] * len(self._variables), *orders, inventory.factor**period * self._mass_scale

    @property
    def _mass_scale(self) -> float:
        """So that the occupation of each step sums to 1 over all periods."""
        return 1 / float(self._valued.inventory.weights.sum())

    def _variables_of(self, step: str) -> list[int]:
        return [row for row in self._labels.variables(step) if row != self._valued.layout.unmet or self._tells_unmet]

    def _listed(self, visits: MixedVisits) -> MixedVisits:
        valued, states = self._valued, visits.states.copy()
        states[valued.layout.unmet] *= self._tells_unmet
        parts: list[Visits] = [replace(visits, states=states)]
        if visits.step == ORDER and isinstance(valued, Solved) and not self._is_constrained:
            parts.append(everywhere(valued, valued.solution.optimum.rule, visits.period))
        return merged([weight_of(self._periods) * self._mass_scale] * len(parts), parts)

    def _rows_of(self, visits: MixedVisits) -> Iterator[Sequence[Cell]]:
        inventory, variables = self._valued.inventory, self._variables_of(visits.step)
        sources = {each.name: place for place, each in enumerate(self._periods.sources_of(visits.step))}
        for first in range(0, len(visits.mass), _BATCH):
            some = slice(first, first + _BATCH)
            columns: list[Iterable[Cell]] = [repeat(visits.period + 1)] * bool(inventory.horizon)
            columns += [repeat(visits.step)] * bool(self._backups)
            for row in self._variables:
                levels = visits.states[row, some].astype(int) * self._labels.size(row)
                columns.append(levels.tolist() if row in variables else repeat(None))
            for each in [*inventory.suppliers, *self._backups]:
                is_bought = each.name in sources
                lots = visits.choices[sources[each.name], some].astype(int) if is_bought else None
                columns.append(repeat(None) if lots is None else (lots * inventory.unit).tolist())
            columns += [visits.probability[some].tolist()] * self._is_constrained
            yield from zip(*columns, visits.mass[some].tolist(), strict=False)
