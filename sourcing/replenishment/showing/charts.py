"""The pictures of a policy: what it orders, where the position lies, and what it pays for."""

from collections.abc import Iterator, Sequence

import numpy as np

from sourcing.core.arrays import Floats, Integers
from sourcing.laws.lots import mean_of
from sourcing.laws.numerics import totals
from sourcing.mdp.periods.mixing import MixedVisits
from sourcing.present.charts import Bars, Chart, Series
from sourcing.replenishment.model.period import EARLY, LATE, ORDER
from sourcing.replenishment.showing.choices import reached
from sourcing.replenishment.showing.costs import cost_parts
from sourcing.replenishment.solving.valued import Valued

# A chart leaves out the levels in which less than this share of the periods is spent, at either end.
_UNSEEN = 1e-4
_MOST_BARS = 30
_QUANTILES = {"high (1 in 20 is above)": 0.95, "median": 0.5, "low (1 in 20 is below)": 0.05}


def charts_of(valued: Valued) -> list[Chart]:
    visits = reached(valued)
    charts = list(_by_period(valued, visits) if valued.inventory.horizon else _by_state(valued, visits))
    if parts := cost_parts(valued):
        span = "a period" if valued.inventory.is_average else "in all"
        labels, heights = list(parts), list(parts.values())
        charts.append(Bars(title="What it costs", x_label="", y_label=f"cost {span}", labels=labels, heights=heights))
    return charts


def _by_state(valued: Valued, visits: Sequence[MixedVisits]) -> Iterator[Chart]:
    layout, unit, measure = valued.layout, valued.inventory.unit, _position_label(valued)
    titles = {ORDER: "order", EARLY: "purchase before demand", LATE: "purchase after demand"}
    for each in visits:
        levels = layout.position(each.states) if each.step == ORDER else each.states[layout.stock]
        if lines := list(_mean_orders(valued, each, levels)):
            across = measure if each.step == ORDER else "stock at that moment (negative if short)"
            yield Chart(title=f"The mean {titles[each.step]}", x_label=across, y_label="units", lines=lines)
    x, [mass] = _sums_by_level(layout.position(visits[0].states), visits[0].mass)
    title, y_label = "Where a period begins", "share of periods"
    if len(x) <= _MOST_BARS:
        yield Bars(
            title=title, x_label=measure, y_label=y_label, labels=[f"{each:,}" for each in x * unit], heights=mass
        )
    else:
        yield Chart(title=title, x_label=measure, y_label=y_label, lines=[Series("", x * unit, mass)])


def _mean_orders(valued: Valued, visits: MixedVisits, levels: Integers) -> Iterator[Series]:
    """Over the states that share a level. Those in which the supplier is down do not count."""
    unit = valued.inventory.unit
    for source, orders in zip(valued.periods.sources_of(visits.step), visits.choices, strict=True):
        mass = visits.mass * (visits.states[valued.layout.down[source.name]] == 0 if source.chain else 1)
        if mass.any():
            x, (whole, ordered) = _sums_by_level(levels, mass, mass * orders)
            label = f"{source.name}{', while it is up' * bool(source.chain)}"
            yield Series(label, x[whole > 0] * unit, ordered[whole > 0] / whole[whole > 0] * unit)


def _sums_by_level(levels: Integers, mass: Floats, *others: Floats) -> tuple[Integers, list[Floats]]:
    """From the lowest to the highest level that is worth showing."""
    low, high = np.quantile(levels, [_UNSEEN, 1 - _UNSEEN], weights=mass, method="inverted_cdf").astype(int)
    seen = (levels >= low) & (levels <= high)
    return np.arange(low, high + 1), [totals(levels[seen] - low, each[seen]) for each in (mass, *others)]


def _by_period(valued: Valued, visits: Sequence[MixedVisits]) -> Iterator[Chart]:
    """A period that counts for nothing under the discount has no mass, and is left blank."""
    inventory, unit = valued.inventory, valued.inventory.unit
    periods, visits = np.arange(1, (inventory.horizon or 0) + 1), [each for each in visits if each.mass.any()]
    bought = {each.name: np.zeros(len(periods)) for each in inventory.sources}
    positions = np.full((len(_QUANTILES), len(periods)), np.nan)
    for each in visits:
        for source, orders in zip(valued.periods.sources_of(each.step), each.choices, strict=True):
            bought[source.name][each.period] = np.average(orders, weights=each.mass)
        if each.step == ORDER:
            levels, shares = valued.layout.position(each.states), list(_QUANTILES.values())
            positions[:, each.period] = np.quantile(levels, shares, weights=each.mass, method="inverted_cdf")
    counts = np.where(inventory.weights > 0, unit, np.nan)
    demand = Series("demand", periods, [mean_of(inventory.demand(period)) * unit for period in range(len(periods))])
    lines = [demand, *(Series(f"from {name}", periods, lots * counts) for name, lots in bought.items())]
    yield Chart(title="Mean demand and orders", x_label="period", y_label="units", lines=lines)
    lines = [Series(label, periods, each * unit) for label, each in zip(_QUANTILES, positions, strict=True)]
    yield Chart(title="Where each period begins", x_label="period", y_label=_position_label(valued), lines=lines)


def _position_label(valued: Valued) -> str:
    is_due = any(each.lead_time > 1 for each in valued.inventory.suppliers)
    return "position: the stock plus all that is due" if is_due else "stock, before ordering"
