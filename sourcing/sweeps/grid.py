"""One case, crossed with a table's items or a portfolio's rows, and with every combination of the varied keys."""

import math
import random
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from sourcing.core.errors import InputError
from sourcing.core.paths import joined, split
from sourcing.sweeps.cases import LabelledCase, require_within_limit
from sourcing.sweeps.portfolio import Portfolio, by_item, read_portfolio
from sourcing.sweeps.template import Template
from sourcing.sweeps.values import values_of

# Enough cases to tell a wrong path from a few bad values, and few enough to build in a moment.
_TRIALS = 200


class Grid:
    """The cases in order, with the last varied key changing fastest. Each is built only when asked for."""

    def __init__(self, template: Template, vary: Mapping[str, Any], rows: Any = None) -> None:
        if not isinstance(vary, Mapping) or not all(isinstance(path, str) for path in vary):
            raise InputError('`vary` maps paths to values, as in {"suppliers.main.cost": [9, 10, 11]}.')
        self.template = template
        self.axes = {joined(*split(path)): values_of(path, values) for path, values in vary.items()}
        if len(self.axes) < len(vary):
            raise InputError("one key is varied twice, with and without quotes; list all its values in one.")
        portfolio = None if rows is None else read_portfolio(rows, template)
        self.portfolio = by_item(template.items, portfolio) if template.items else portfolio or Portfolio()
        self._points = math.prod(map(len, self.axes.values()))
        require_within_limit(self.portfolio.size * self._points)
        if "model" in self.axes:
            raise InputError("`model` cannot be varied, as each model has keys of its own; sweep each alone.")
        if both := sorted(self.axes.keys() & {*self.portfolio.keys, *self.portfolio.carried}):
            raise InputError(f"`{both[0]}` is both varied and a column of the rows; keep one.")
        if template.items:
            template.items.require_left_alone([*self.axes, *self.portfolio.keys])
        self._refuse_wrong_paths()
        self._require_a_valid_case()

    def __len__(self) -> int:
        return self.portfolio.size * self._points

    def __iter__(self) -> Iterator[LabelledCase]:
        return map(self._case, range(len(self)))

    def identity(self) -> object:
        """All that sets this sweep apart from another."""
        return self.template.base, list(self.axes.items()), self.portfolio.keys, self.portfolio.carried

    def plain_axes(self) -> Mapping[str, list[Any]]:
        """The varied keys, or none if rows make the cases more than a plain grid of them."""
        return {} if self.portfolio.keys or self.template.items else self.axes

    def warnings(self) -> list[str]:
        """About the columns that look like keys, and set none."""
        items, carried = self.template.items, (*self.portfolio.unnamed, *self.portfolio.carried)
        near = ((name, self.template.path_near(name)) for name in carried if not (items and name in items.columns))
        return [
            f"column `{name}` is only carried along, and changes no case; the nearest key is `{path}`."
            for name, path in near
            if path
        ]

    def _case(self, index: int) -> LabelledCase:
        row, settings = index // self._points, self._settings(index)
        labels = {name: column[row] for name, column in self.portfolio.carried.items()} | settings
        unnamed = {name: column[row] for name, column in self.portfolio.unnamed.items()}
        fault = self.portfolio.faults.get(row)
        return LabelledCase(labels, InputError(fault) if fault else self.template.build(self._changes(index)), unnamed)

    def _settings(self, index: int) -> dict[str, Any]:
        row, point = divmod(index, self._points)
        settings = {path: column[row] for path, column in self.portfolio.keys.items()}
        stride = self._points
        for path, values in self.axes.items():
            stride //= len(values)
            settings[path] = values[point // stride % len(values)]
        return settings

    def _changes(self, index: int) -> dict[str, Any]:
        settings, items = self._settings(index).items(), self.template.items
        changes = {path: value for path, value in settings if value is not None or path in self.axes}
        return items.changes(index // self._points, changes) if items else changes

    def _trials(self) -> list[int]:
        return [0, *random.Random(0).sample(range(1, len(self)), min(_TRIALS, len(self) - 1))]

    def _refuse_wrong_paths(self) -> None:
        """A path may suit only some cases, as when `dist` is varied too. It is wrong if it suits none."""
        trials = dict.fromkeys(self.axes, self._trials())
        for path, column in self.portfolio.keys.items():
            filled = (row * self._points for row, value in enumerate(column) if value is not None)
            trials[path] = list(islice(filled, _TRIALS))
        for path, indices in trials.items():
            errors = (self.template.path_error(self._changes(index), path) for index in indices)
            if (first := next(errors, None)) and all(errors):
                raise first

    def _require_a_valid_case(self) -> None:
        """Stop if no case is valid, or if all of a sample fail for one and the same reason."""
        errors = []
        for index in self._trials():
            outcome = self._case(index).problem
            if not isinstance(outcome, InputError):
                return
            errors.append(outcome)
        if len(errors) == len(self) or len(set(map(str, errors))) == 1:
            raise errors[0]
