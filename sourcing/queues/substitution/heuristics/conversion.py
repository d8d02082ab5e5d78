"""`convert_costliest` and `convert_fullest`: one conversion at a time, into the dearest backlog, at any cost."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sourcing.core.arrays import Flags, Integers
from sourcing.mdp.findings import Findings
from sourcing.mdp.solving.solution import Solved
from sourcing.queues.substitution.case import SubstitutionCase, given_levels
from sourcing.queues.substitution.heuristics.look_ahead import longest_queue_levels
from sourcing.queues.substitution.heuristics.shop import NONE, Shop, least, run_base_stock


def convert_on_backlog(case: SubstitutionCase) -> tuple[Solved, Findings]:
    assert case.policy is not None
    shop = Shop.of(case)
    base_stock = given_levels(case, "base_stock") or longest_queue_levels(shop)
    return run_base_stock(case, base_stock, partial(_decide, shop, case.policy.name == "convert_fullest"))


def _decide(shop: Shop, from_fullest: bool, stocks: Integers, short: Flags) -> tuple[Integers, Sequence[Integers]]:
    products, target = range(len(stocks)), shop.dearest_backlog(stocks)
    refill = least(-shop.holding[:, None], short, order=products[::-1])
    able = (target != NONE) & (stocks > 0) & (shop.conversion_rate[:, target] > 0)
    source = least(-stocks if from_fullest else -shop.holding[:, None], able)
    return np.where(target != NONE, target, refill), [np.where(source == each, target, NONE) for each in products]
