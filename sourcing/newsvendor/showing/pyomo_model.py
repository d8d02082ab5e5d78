"""The program that is handed out as a Pyomo model, on a sample that is small and yet reaches what matters."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyomo.environ as pyo

from sourcing.core.arguments import WholeLike
from sourcing.core.errors import InfeasibleError, InputError, UnboundedError
from sourcing.newsvendor.decomposition.optimum import Optimum, optimise
from sourcing.newsvendor.model.case import NewsvendorCase
from sourcing.newsvendor.model.contract import Contract
from sourcing.newsvendor.model.keys import ContractOptions
from sourcing.newsvendor.model.program import build_program
from sourcing.newsvendor.model.ranges import Box, useful_limits
from sourcing.newsvendor.model.scenarios import Scenarios
from sourcing.newsvendor.model.tails import never_large_enough
from sourcing.newsvendor.scenarios.sampling import Size
from sourcing.newsvendor.solving.rare_events import Losses, plan_losses
from sourcing.newsvendor.solving.sample_average import SampleAverage
from sourcing.newsvendor.solving.samples import SOLVING
from sourcing.newsvendor.solving.search import Candidate, best_plan

MOST_PROGRAM_CELLS = 2_000_000
"""The limit on a Pyomo model's scenarios times its products and sources: a few GB."""

# What HiGHS solves in about a second.
_DEFAULT_CELLS, _MOST_CAPACITY_STEPS = 25_000, 64
# A model's sample is too coarse if it misleads by this many times `check_tolerance`.
COARSE = 5
# The gap of a plan that only shows which outcomes matter.
_ROUGH = 1e-5


@dataclass(frozen=True)
class Origin:
    """What a model was built from, and the objective without clauses, if known. Copies of the model share it.

    `components` has the names of all that it was built with.
    """

    case: NewsvendorCase
    scenarios: Scenarios
    best: float | None
    components: frozenset[str]

    def __deepcopy__(self, _: object) -> "Origin":
        return self


def open_program(case: NewsvendorCase, scenarios: WholeLike | None) -> pyo.ConcreteModel:
    if scenarios is not None:
        case = case.replace({"solve.scenarios": scenarios})
    saa = SampleAverage.of(case)
    samples, size, given = saa.whole, _program_size(saa), saa.contract.given_plan(case.decision)
    sample, found = samples.draw(size, SOLVING), None
    if not sample.exact and (found := _without_clauses(saa)) and (losses := _losses_under_clauses(saa, sample, found)):
        sample = samples.adapted_to(losses).draw(size, SOLVING)
    _require_room(sample.count, _width(saa.contract))
    model = build_program(saa.contract, sample, given, for_clauses=True)
    best = found.valuation.objective if found and given is None else None
    origin = Origin(case, sample, best, frozenset(model.component_map()))
    model._origin = origin  # noqa: SLF001 (our own mark, hidden from Pyomo)
    return model


def _without_clauses(saa: SampleAverage) -> Candidate | None:
    """It shows which rare outcomes the model needs. None if only a clause could give the case an answer."""
    options = saa.options.model_copy(update={"scenarios": ContractOptions().scenarios})
    try:
        saa.contract.require_bounded()
        return best_plan(SampleAverage.of_contract(saa.contract, saa.uncertainty, options))
    except (InfeasibleError, UnboundedError):
        return None


def _losses_under_clauses(saa: SampleAverage, sample: Scenarios, found: Candidate) -> Losses | None:
    """Those of the best plan, and of plans without backups or without suppliers, towards which a clause may push it."""
    contract, tolerance = saa.contract.without_targets(), saa.options.check_tolerance
    scenarios, watched = sample.by_part(contract), list[tuple[Optimum, float]]()
    if any(each.proposals for each in found.chosen_by.parts):
        watched.append((found.optimum, tolerance))
    limits = useful_limits(contract, scenarios)
    is_order = np.arange(len(limits)) < len(contract.lines)
    boxes = [(limits * kept, COARSE * tolerance) for kept in (is_order, ~is_order) if kept.any() and not kept.all()]
    if never_large_enough(contract, saa.uncertainty).any():
        # A clause may limit a free reservation, so the model needs the tail that an ample one would hide.
        boxes.append((limits, tolerance))
    watched += [(optimise(contract, scenarios, _ROUGH, Box.up_to(high)), allowed) for high, allowed in boxes]
    if not watched:
        return None
    return lambda pilot: chain.from_iterable(
        plan_losses(saa.contract, each.plan, each.lagrangians, allowed, pilot) for each, allowed in watched
    )


def _width(contract: Contract) -> int:
    return len(contract.products) + len(contract.lines) + int(np.isfinite(contract.backups.exercise_cost).sum())


def _program_size(saa: SampleAverage) -> Size:
    """That of the solve's own sample if the program is easy. A capacity gets few values, as each takes a binary."""
    contract, options = saa.contract, saa.options
    width = _width(contract)
    count = options.scenarios
    if "scenarios" not in options.model_fields_set:
        has_binaries = contract.has_integers or contract.has_in_stock_targets or contract.lines.capacitated.any()
        harder = 6 if has_binaries else 3 if contract.cvar_weight or contract.has_fill_rates else 1
        count = min(count, 2 ** int(math.log2(max(_DEFAULT_CELLS / width / harder, 256))))
    _require_room(0 if saa.uncertainty.is_listable else count, width)
    side = math.isqrt(count)
    listed = min(options.scenarios, MOST_PROGRAM_CELLS // width)
    return Size(count, listed, side, side, min(2 * side, _MOST_CAPACITY_STEPS), centred=True)


def _require_room(scenarios: int, width: int) -> None:
    if scenarios * width > MOST_PROGRAM_CELLS:
        raise InputError(
            f"`solve.scenarios`: a Pyomo model of {scenarios:,} scenarios would be too large; "
            f"ask for at most {MOST_PROGRAM_CELLS // width // 2:,}, or use `solve`, which needs none."
        )
