"""A backtest in a buyer's words and pictures."""

from collections.abc import Mapping, Sequence

import numpy as np

from sourcing.core.paths import leaves
from sourcing.history.sales import Sales
from sourcing.newsvendor.backtest.gains import CONFIDENCE
from sourcing.newsvendor.backtest.periods import Tested
from sourcing.present.charts import Chart, Series, Timeline
from sourcing.present.document import Block, Heading, Numeral, Paragraph, Table
from sourcing.present.numerals import money, percent

Baselines = Mapping[str, Mapping[str, float]]

_WAYS = {
    "plain": "ordering from past sales alone",
    "mean": "ordering for average sales",
    "hindsight": "knowing demand in advance",
}


def headline(calendar: Sales, tested: Sequence[Tested], profit: float, fill_rate: float) -> str:
    first, last = (calendar.label(each.number) for each in (tested[0], tested[-1]))
    return (
        f"Over the {calendar.counted(len(tested))} from {first} to {last}, ordering this way would have earned "
        f"{money(profit)} a {calendar.noun}, and met {percent(fill_rate)} of demand."
    )


def comparison(noun: str, profit: float, baselines: Baselines, gap_closed: float | None) -> list[Block]:
    rows = [
        (f"{_WAYS[name].capitalize()} (`{name}`)", money(each["profit"]), money(each["gain"]), Numeral(_interval(each)))
        for name, each in baselines.items()
    ]
    columns = ("Way of ordering", f"Profit a {noun}", "Gain over it", f"{percent(CONFIDENCE)} interval")
    verdicts = [_verdict(_WAYS[name], baselines[name], noun) for name in ("plain", "mean")]
    if gap_closed is not None and gap_closed > 0:
        verdicts.append(f"It won {percent(gap_closed)} of what {_WAYS['hindsight']} would add to past sales alone.")
    return [
        Heading("Would it have paid?"),
        *map(Paragraph, verdicts),
        Table(columns, [("This case", money(profit), "", ""), *rows]),
    ]


def _verdict(way: str, baseline: Mapping[str, float], noun: str) -> str:
    gain, low, high = (baseline[key] for key in ("gain", "gain_low", "gain_high"))
    if low == high == 0:
        return f"It cannot be told apart from {way}: both earned the same in every {noun}."
    if low <= 0 <= high:
        return f"It cannot be told apart from {way}: its gain of {money(gain)} a {noun} could be luck."
    return f"It did {'better' if gain > 0 else 'worse'} than {way}, by {money(abs(gain))} a {noun}."


def _interval(baseline: Mapping[str, float]) -> str:
    return f"{money(baseline['gain_low'])} to {money(baseline['gain_high'])}"


def charts(calendar: Sales, tested: Sequence[Tested]) -> list[Chart]:
    labels = [calendar.label(each.number) for each in tested]
    time = np.array(labels, dtype="datetime64[D]" if calendar.period else int)
    demand = [sum(each.demand.values()) for each in tested]
    ordered = np.array([sum(order for _, order in leaves(each.orders)) for each in tested])
    reserved = np.array([sum(each.reservations.values()) for each in tested])
    plans = [Series("ordered", time, ordered)] * bool(tested[0].orders)
    plans += [Series("ordered and reserved" if plans else "reserved", time, ordered + reserved)] * bool(reserved.any())
    gains = [
        Series(f"over {way}", time, np.cumsum([each.profit - each.baselines[name] for each in tested]))
        for name, way in _WAYS.items()
    ]
    units = "units of all products" if len(tested[0].demand) > 1 else "units"
    sold = Series("demand", time, demand)
    return [
        Timeline(
            title=f"Demand and the plan, {calendar.noun} by {calendar.noun}",
            x_label="",
            y_label=units,
            lines=[sold, *plans],
        ),
        Timeline(title="The gain so far", x_label="", y_label="profit gained", lines=gains),
    ]
