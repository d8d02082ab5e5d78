"""A table's states and actions by name, for its program."""

from collections.abc import Sequence

from sourcing.mdp.showing.labels import Labels
from sourcing.mdp.tabular.horizon.periods import TablePeriods
from sourcing.mdp.tabular.process import END


class TableLabels(Labels):
    names_steps = False

    def __init__(self, periods: TablePeriods) -> None:
        self._periods = periods

    def state(self, step: str, state: Sequence[int]) -> str:
        return self._periods.table.state_names[state[0]]

    def choice(self, step: str, choice: Sequence[int]) -> str:
        return self._periods.process.action_name(choice[0]) if choice else END
