"""A joint history of demand and supply: the `[scenarios]` table."""

from collections.abc import Sequence

import numpy as np

from sourcing.core.arrays import Flags, Floats
from sourcing.core.errors import InputError, suggestion
from sourcing.core.names import qualified
from sourcing.laws.distributions import require_unit_sum
from sourcing.tables.records import Purpose
from sourcing.tables.source import Headers, TableSource
from sourcing.tables.table import Table
from sourcing.tables.text import folded

PROBABILITY = "probability"


class History(TableSource):
    """One scenario a row. Columns are named like `demand.<product>`; `probability` is optional."""

    columns: Headers | None = None
    """Your header for each name, as in `{ "demand.steak" = "Steak" }`. Others but `probability` are ignored."""

    def _needed_columns(self) -> Sequence[str]:
        return tuple((self.columns or {}).values())

    def _purpose(self, table: Table) -> Purpose:
        written = self._written(table)
        weights = next((header for name, header in written if folded(name) == PROBABILITY), None)
        return Purpose([header for _, header in written] if self.columns else (), weights=weights, history=True)

    def _written(self, table: Table) -> list[tuple[str, str]]:
        """Each name with its header. A `probability` column counts even where `columns` does not mention it."""
        if not self.columns:
            return [(name, name) for name in table.names]
        is_mentioned = PROBABILITY in map(folded, [*self.columns, *self.columns.values()])
        unmentioned = [(PROBABILITY, PROBABILITY)] if table.has(PROBABILITY) and not is_mentioned else []
        return [*self.columns.items(), *unmentioned]

    def read_columns(self, known: Sequence[str]) -> tuple[dict[str, Floats], Floats]:
        """The values of each of the `known` quantities that has a column, and the rows' probabilities."""
        headers = self._headers([*known, PROBABILITY])
        values = dict(zip(headers, self.table.numbers(*headers.values()), strict=True))
        for key, column in values.items():
            if key.startswith("disruption."):
                self._refuse_rows(headers[key], (column != 0) & (column != 1), "0 or 1")
        weights = values.pop(PROBABILITY, None)
        if not values:
            raise InputError(f"{self.table.file} has no column of demand or supply; add one such as `{known[0]}`.")
        if weights is None:
            return values, np.full(len(self.table), 1 / len(self.table))
        self._refuse_rows(headers[PROBABILITY], weights < 0, "0 or more")
        require_unit_sum(f"{self.table.file}: column `{headers[PROBABILITY]}`", weights)
        return {key: column[weights > 0] for key, column in values.items()}, weights[weights > 0] / weights.sum()

    def _headers(self, known: list[str]) -> dict[str, str]:
        by_folded = {folded(key): key for key in known}
        headers = {}
        for name, header in self._written(self.table):
            key = qualified(name) if qualified(name) in known else by_folded.get(folded(qualified(name)))
            if key is None:
                hint = "" if self.columns else " To use your own headers and ignore the rest, add `columns`."
                raise InputError(
                    f"{self.table.file}: `{name}` names nothing in the case; {suggestion(name, known)}{hint}"
                )
            if key in headers:
                raise InputError(f"{self.table.file} has two columns for `{key}`; remove one.")
            headers[key] = header
        return headers

    def _refuse_rows(self, header: str, wrong: Flags, wanted: str) -> None:
        if wrong.any():
            raise InputError(f"{self.table.where(int(wrong.argmax()))}: column `{header}` must be {wanted}.")
