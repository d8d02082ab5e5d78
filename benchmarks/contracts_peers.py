"""The same sample-average program in plain Pyomo, RSOME and mpi-sppy, each solved by HiGHS.

They cover suppliers with random yields and one shared backup after demand. A peer is handed its scenarios,
so it pays neither for sampling nor for a check.
"""

import contextlib
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sourcing import Newsvendor
from sourcing.core.arrays import Floats
from sourcing.newsvendor.solving.sample_average import SampleAverage

# mpi-sppy builds a Pyomo model for each of its scenarios, and is far quicker on a few large bundles.
BUNDLES = 16


@dataclass(frozen=True)
class Instance:
    """`rate[j, s]` and `demand[i, s]` are by scenario; `feeds[i, j]` is 1 if supplier j makes product i."""

    price: Floats
    penalty: Floats
    salvage: Floats
    cost: Floats
    feeds: Floats
    reservation_cost: float
    exercise_cost: float
    rate: Floats
    demand: Floats
    probability: Floats

    @classmethod
    def of(cls, problem: Newsvendor) -> "Instance":
        saa = SampleAverage.of(problem)
        products, lines, sample = saa.contract.products, saa.contract.lines, saa.whole.scenarios
        (backup,) = problem.backups
        feeds = 1.0 * (lines.product == np.arange(len(products))[:, None])
        prices = (products.price, products.penalty, products.salvage, lines.cost)
        outcomes = (sample.rate, sample.demand[:, :, 0], sample.node_weights)
        return cls(*prices, feeds, backup.reservation_cost, backup.exercise_cost, *outcomes)

    @property
    def per_order(self) -> Floats:
        """What a unit ordered earns if none of it is sold."""
        return (self.salvage @ self.feeds - self.cost) * (self.rate @ self.probability)

    @property
    def full_penalty(self) -> float:
        """The objective's constant. It is kept out, as mpi-sppy's L-shaped method miscounts it."""
        return float(self.penalty @ self.demand @ self.probability)


def _model(data: Instance, scenarios: list[int], sign: int = 1) -> Any:
    """The program over some scenarios, with their probabilities scaled to sum to 1."""
    products, lines = range(len(data.price)), range(len(data.cost))
    sellers = [np.flatnonzero(row).tolist() for row in data.feeds]
    rate, demand, chance = (
        data.rate.tolist(),
        data.demand.tolist(),
        data.probability / data.probability[scenarios].sum(),
    )
    model = pyo.ConcreteModel()
    model.order, model.reserve = pyo.Var(lines, bounds=(0, 1e4)), pyo.Var(bounds=(0, 1e4))
    model.buy = pyo.Var(products, scenarios, within=pyo.NonNegativeReals)
    model.sold = pyo.Var(products, scenarios, bounds=lambda _, i, s: (0, demand[i][s]))
    model.stock = pyo.Constraint(
        products,
        scenarios,
        rule=lambda m, i, s: m.sold[i, s] <= sum(rate[j][s] * m.order[j] for j in sellers[i]) + m.buy[i, s],
    )
    model.limit = pyo.Constraint(scenarios, rule=lambda m, s: sum(m.buy[i, s] for i in products) <= m.reserve)
    per_sale, per_buy = (
        (data.price + data.penalty - data.salvage).tolist(),
        (data.salvage - data.exercise_cost).tolist(),
    )
    weight = chance.tolist()
    ordering = sum(gain * model.order[j] for j, gain in enumerate(data.per_order.tolist()))
    model.first_stage = pyo.Expression(expr=sign * (ordering - data.reservation_cost * model.reserve))
    profit = sum(
        weight[s] * per_sale[i] * model.sold[i, s] + weight[s] * per_buy[i] * model.buy[i, s]
        for i in products
        for s in scenarios
    )
    model.objective = pyo.Objective(
        expr=model.first_stage + sign * profit, sense=pyo.maximize if sign > 0 else pyo.minimize
    )
    return model


def plain_pyomo(data: Instance) -> float:
    model = _model(data, list(range(len(data.probability))))
    pyo.SolverFactory("highs").solve(model, options={"threads": 1})
    return pyo.value(model.objective) - data.full_penalty


def rsome(data: Instance) -> float:
    from rsome import ro

    model = ro.Model()
    order, reserve = model.dvar(len(data.cost)), model.dvar()
    buy, sold = model.dvar(data.demand.shape), model.dvar(data.demand.shape)
    later = (data.price + data.penalty - data.salvage) @ sold + (data.salvage - data.exercise_cost) @ buy
    model.max(data.per_order @ order - data.reservation_cost * reserve + later @ data.probability)
    for product, feeds in enumerate(data.feeds):
        model.st(sold[product] <= (data.rate.T * feeds) @ order + buy[product])
    model.st(buy.sum(axis=0) <= reserve, sold <= data.demand, sold >= 0, buy >= 0, order >= 0, reserve >= 0)
    model.solve(display=False)
    return model.get() - data.full_penalty


def _bundle(name: str, data: Instance) -> Any:
    from mpisppy.utils.sputils import attach_root_node

    scenarios = np.array_split(np.arange(len(data.probability)), BUNDLES)[int(name.removeprefix("bundle"))].tolist()
    model = _model(data, scenarios, sign=-1)
    model._mpisppy_probability = float(data.probability[scenarios].sum())
    attach_root_node(model, model.first_stage, [model.order, model.reserve])
    return model


_NAMES = [f"bundle{index}" for index in range(BUNDLES)]


def mpisppy_extensive_form(data: Instance) -> float:
    with contextlib.redirect_stdout(io.StringIO()):
        from mpisppy.opt.ef import ExtensiveForm

        form = ExtensiveForm({"solver": "highs"}, _NAMES, _bundle, scenario_creator_kwargs={"data": data})
        form.solve_extensive_form()
    return -form.get_objective_value() - data.full_penalty


def mpisppy_l_shaped(data: Instance) -> float:
    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 60, "tol": 1e-4, "verbose": False}
    options["valid_eta_lb"] = dict.fromkeys(_NAMES, -float((data.price + data.penalty) @ data.demand.max(axis=1)))
    with contextlib.redirect_stdout(io.StringIO()):
        from mpisppy.opt.lshaped import LShapedMethod

        method = LShapedMethod(options, _NAMES, _bundle, scenario_creator_kwargs={"data": data})
        method.lshaped_algorithm()
    return -pyo.value(method.root.obj) - data.full_penalty
