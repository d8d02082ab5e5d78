"""Published costs and policies of periodic-review inventories, as public codes and tables quote them.

docs/published-figures.md names the sources, and explains the few figures that differ.
"""

from collections.abc import Iterator
from typing import Any

from _study import Case, Study, show

import sourcing

FIXED_COST = {
    **{10: 35.022, 15: 42.698, 20: 49.173, 21: 50.406, 22: 51.632, 23: 52.757, 24: 53.518, 25: 54.262},
    **{30: 57.819, 35: 61.215, 40: 64.512, 45: 67.776, 50: 70.975, 51: 71.611, 52: 72.246, 55: 74.149},
    **{59: 76.679, 60: 77.306, 61: 77.929, 63: 78.287, 64: 78.402, 65: 78.518, 70: 79.037, 75: 79.554},
}
"""Zheng and Federgruen's costs, by mean demand."""
LOST_SALES = {
    "Poisson": {(4, 2): "4.40", (4, 4): "4.73", (19, 2): "7.66", (19, 4): "8.89"},
    "geometric": {(4, 2): "10.24", (4, 4): "10.61", (19, 2): "20.89", (19, 4): "22.95"},
}
"""Zipkin's, by the cost of a lost sale and the lead time."""
MEAN_OF_FIVE = {"Poisson": {"dist": "poisson", "mean": 5}, "geometric": {"dist": "scipy.nbinom", "n": 1, "p": 1 / 6}}

Figure = tuple[str, str, str, str, Case]
"""Its source, what it is, its published value, its column in a sweep, and its case."""


def one_supplier(demand: Any, supplier: Case, **keys: Any) -> Case:
    return {"demand": demand, "holding_cost": 1, "suppliers": [{"name": "main", "cost": 0, **supplier}], **keys}


def two_suppliers(largest_demand: int, lead_time: int, slow_cost: int, fast_cost: int, **keys: Any) -> Case:
    suppliers = [{"name": "sea", "cost": slow_cost, "lead_time": lead_time}, {"name": "air", "cost": fast_cost}]
    return {
        "demand": range(largest_demand + 1),
        "holding_cost": 5,
        "backorder_cost": 495,
        "suppliers": suppliers,
        **keys,
    }


def backorders() -> Iterator[Figure]:
    for mean, cost in FIXED_COST.items():
        case = one_supplier({"dist": "poisson", "mean": mean}, {"fixed_cost": 64}, backorder_cost=9)
        yield "Zheng and Federgruen 1991", f"cost at a mean of {mean}", str(cost), "objective", case
    chain = {"disruption": {"failure": 0.04, "recovery": 0.25}}
    case = one_supplier(2000, chain, holding_cost=0.25, backorder_cost=3, unit=2000)
    yield "Snyder and Shen, Example 9.3", "cost", "2737.069", "objective", case
    yield "Snyder and Shen, Example 9.3", "base stock", "8000", "policy.base_stock", case
    ending = {"horizon": 5, "salvage": -1, "terminal_backorder_cost": 20}
    case = one_supplier(
        {"dist": "normal", "mean": 100, "sd": 20}, {"cost": 2, "fixed_cost": 50}, backorder_cost=20, **ending
    )
    yield "stockpyl", "cost of five periods", "1558.69", "objective", case


def lost_sales() -> Iterator[Figure]:
    source, poisson = "Zipkin 2008, Xin 2021", MEAN_OF_FIVE["Poisson"]
    for law, costs in LOST_SALES.items():
        for (penalty, lead_time), cost in costs.items():
            case = one_supplier(MEAN_OF_FIVE[law], {"lead_time": lead_time}, lost_sale_cost=penalty)
            yield source, f"{law}, p = {penalty}, L = {lead_time}", cost, "objective", case
    for name, lead_time, cost in (("capped_base_stock", 2, "4.413"), ("base_stock", 10, "5.860")):
        case = one_supplier(poisson, {"lead_time": lead_time}, lost_sale_cost=4, policy={"name": name})
        yield source, f"{name}, p = 4, L = {lead_time}", cost, "objective", case
    source, case = (
        "Bijvank, Bhulai and Huh 2015",
        one_supplier(poisson, {"lead_time": 2, "fixed_cost": 5}, lost_sale_cost=14),
    )
    yield source, "optimum", "11.46", "objective", case
    yield (
        source,
        "(17, 23)",
        "11.62",
        "objective",
        case | {"policy": {"name": "min_max", "reorder_point": 17, "base_stock": 23}},
    )


def dual_sourcing() -> Iterator[Figure]:
    source = "Böttcher, Asikis and Fragkos 2023"
    yield source, "demand 0 to 4", "23.074", "objective", two_suppliers(4, 2, 0, 20)
    yield source, "demand 0 to 8", "32.870", "objective", two_suppliers(8, 2, 0, 5)
    for name, lead_time, gap in (
        ("dual_index", 2, "0.18"),
        ("capped_dual_index", 3, "0.06"),
        ("tailored_base_surge", 2, "0.99"),
    ):
        case = two_suppliers(4, lead_time, 100, 110, policy={"name": name})
        yield "Gijsbrechts et al. 2022", f"gap of {name}, %", gap, "metrics.gap_percent", case


def main() -> None:
    study = Study(__doc__)
    figures = [*backorders(), *lost_sales(), *dual_sourcing()]
    figures = figures[:2] if study.quick else figures
    rows = study.solve(
        "replenishment",
        [{"figure": number} for number in range(len(figures))],
        lambda row: sourcing.Replenishment(**figures[row["figure"]][-1]),
    )
    lines: dict[str, list[tuple[str, str, str]]] = {}
    for row in rows:
        source, name, published, column, _ = figures[int(row["figure"])]
        lines.setdefault(source, []).append((name, published, f"{row[column]:.{len(published.partition('.')[2])}f}"))
    for source, own in lines.items():
        show(source, own)


if __name__ == "__main__":
    main()
