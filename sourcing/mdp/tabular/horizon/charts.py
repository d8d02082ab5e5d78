"""The pictures of a table with a horizon: its actions, its values and its states, period by period."""

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.mdp.tabular.horizon.solver import HorizonSolved
from sourcing.present.charts import Chart, Regions, Series

# What stays legible in one figure.
_MOST_LINES, _MOST_NAMED_STATES, _MOST_ACTIONS, _MOST_CELLS = 7, 25, 12, 200


def charts_of(solved: HorizonSolved) -> list[Chart]:
    mass, names = solved.mass, solved.periods.table.state_names
    shown = np.sort(np.argsort(-mass.sum(axis=0), kind="stable")[:_MOST_LINES])
    which = "each state" if len(shown) == len(names) else f"the {len(shown)} likeliest states"

    def by_period(title: str, y_label: str, figures: Floats) -> Chart:
        lines = [Series(names[state], np.arange(1, len(figures) + 1), figures[:, state]) for state in shown]
        return Chart(title=title, x_label="period", y_label=y_label, lines=lines)

    whole = mass.sum(axis=1, keepdims=True)
    chances = np.divide(mass, whole, out=np.full(mass.shape, np.nan), where=whole > 0)
    kind = "cost" if solved.periods.sign > 0 else "reward"
    return [
        _actions(solved),
        by_period(f"The value of {which}", f"{kind} from that period to the end", solved.values),
        by_period(f"The chance of {which}", "probability", chances),
    ]


def _actions(solved: HorizonSolved) -> Chart:
    process, names = solved.periods.process, solved.periods.table.state_names
    periods, states = map(_thinned, solved.taken.shape)
    actions = process.option[solved.taken[np.ix_(periods, states)]]
    counts = np.bincount(actions.ravel())
    if np.count_nonzero(counts) > _MOST_ACTIONS:
        commonest = np.argsort(-counts, kind="stable")[: _MOST_ACTIONS - 1]
        actions = np.where(np.isin(actions, commonest), actions, len(process.option_names))
    is_named = len(names) <= _MOST_NAMED_STATES
    return Regions(
        title="The likeliest action" if solved.mixes else "The action to take",
        x_label="period",
        y_label="state" if is_named else "state, in the order listed",
        x=periods + 1,
        y=states,
        y_names=names if is_named else (),
        codes=actions,
        labels=[*process.option_names, "another action"],
    )


def _thinned(count: int) -> Integers:
    return np.linspace(0, count - 1, min(count, _MOST_CELLS)).round().astype(int)
