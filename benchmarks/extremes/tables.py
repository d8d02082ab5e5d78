"""Extreme MDP tables, solved by the product and judged in exact fractions."""

import random
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import sourcing
from benchmarks.extremes.table_cases import METHODS, METRICS, Table, draw_table
from benchmarks.extremes.table_exact import Bound, Chain, Column, Vector, best_mixture, every_chain

TOLERANCE = Fraction(1, 10**6)
CANCELLING = Fraction(1, 10**6)
"""A figure that is a smaller share than this of its terms' sizes is measured against that share."""
BOUND_ROUNDING = Fraction(1, 10**12)
"""A bound and its metric's amounts reach the product as floats. Where moving the bound by this share of them changes
the optimum, either is right."""
TIGHTER_SHARE = Fraction(1, 100)
"""Rounding can tighten a bound too, and the product takes a policy within 1e-14 of a bound's terms to lie on it.
That is this share of `BOUND_ROUNDING`, so the cost may be higher by this share of what the wider bound saves."""
LARGEST_NUMBER = 10**30
"""That a case may hold."""
PADDING = 80
"""Idle states added to some tables, so that they are too large to be solved in long decimals from the outset."""

Record = dict[str, Any]


def trial(seed: int, index: int) -> tuple[str, str]:
    """Draw case `index` of `seed`, solve it and judge it: `right`, `wrong` or `failed`, and the detail."""
    case = Trial(random.Random(f"{seed} {index}"))
    label = f"{case.table.criterion}, {case.method}, {len(case.table.actions)} states, {len(case.bounds)} bound(s)"
    try:
        record = sourcing.load(case.keys()).solve().to_dict()
    except (sourcing.InfeasibleError, sourcing.UnboundedError) as error:
        return ("right", label) if error.status in case.optima else ("wrong", f"{label}: {error.status}")
    except sourcing.SourcingError as error:
        return "failed", f"{label}: {error}"
    if not record["check"]["passed"]:
        return "failed", f"{label}: {record['check']}"
    fault = next(case.faults(record), None)
    return ("wrong", f"{label}: {fault}") if fault else ("right", label)


class Trial:
    """`optima` holds the exact answer, as figures or as a status, with the bounds as drawn and a rounding wider."""

    def __init__(self, generator: random.Random) -> None:
        self.table = table = draw_table(generator)
        self.sign, self.padded = generator.choice((1, -1)), generator.random() < 0.3
        self.chains = every_chain(table)
        self.figures = [chain.figures(chain.amounts) for chain in self.chains]
        # The product reports a discounted metric as a mean, which is its sum times the discount.
        self.metric_unit = self.chains[0].discount or Fraction(1)
        self.columns, self.gaining = self._columns()
        self.bounds = list(self._draw_bounds(generator)) if generator.random() < 0.45 else []
        self.method = generator.choice(METHODS[:2] if self.bounds else METHODS)
        wider = [(place, sign, level + sign * self._rounding(place, level)) for place, sign, level in self.bounds]
        self.optima = [self._optimum(self.bounds), self._optimum(wider)]

    def keys(self) -> Record:
        table, payoff = self.table, "cost" if self.sign > 0 else "reward"
        moves = "next" if table.in_steps else "rates"
        rows = [
            {
                "state": state,
                "name": name,
                payoff: float(self.sign * action.amounts[0]),
                moves: {target: float(odds) for target, odds in action.moves.items()},
                "metrics": dict(zip(METRICS, map(float, action.amounts[1:]), strict=True)),
            }
            for state, offered in enumerate(table.actions)
            for name, action in enumerate(offered)
        ]
        rows += [{"state": f"idle {n}", "name": 0, payoff: 0, moves: {0: 1}} for n in range(PADDING * self.padded)]
        constraints = [
            {"metric": METRICS[place - 1], "max" if sign > 0 else "min": float(level * self.metric_unit)}
            for place, sign, level in self.bounds
        ]
        keys = {"model": "mdp", "criterion": table.criterion, "actions": rows, "constraints": constraints}
        if table.criterion == "discounted":
            keys["discount_factor" if table.in_steps else "discount_rate"] = table.discounting
        return keys | {"solve": {"method": self.method}}

    def faults(self, record: Record) -> Iterator[str]:
        """Whatever is over the tolerance off, in a result that passed its check."""
        cost, optima = (
            self.sign * Fraction(record["objective"]),
            [each for each in self.optima if isinstance(each, list)],
        )
        if not optima:
            yield f"solved, though it is {self.optima[0]}"
            return
        highest = optima[0][0] if len(optima) == 2 or self.optima[1] == "unbounded" else max(cost, optima[0][0])
        lowest = optima[-1][0] if isinstance(self.optima[1], list) else min(cost, highest)
        highest += TIGHTER_SHARE * (highest - lowest) * (len(optima) == 2)
        yield from _off("objective", cost, min(max(cost, lowest), highest), optima[0][3])
        for each, (place, sign, level) in zip(record["constraints"], self.bounds, strict=True):
            yield from _off("constraint value", Fraction(each["value"]), Fraction(record["metrics"][each["metric"]]))
            value = Fraction(each["value"]) / self.metric_unit
            if sign * value > sign * level:
                yield from _off("bound", value, level, optima[0][place + 3])
        if self.bounds and self.table.criterion != "total":
            yield from self._price_faults(record, cost)
        if not any("lottery" in warning for warning in record["warnings"]):
            yield from self._policy_faults(record, cost)

    def _policy_faults(self, record: Record, cost: Fraction) -> Iterator[str]:
        chain = Chain(self.table, _policy_of(self.table, record))
        own = chain.figures([[*chain.amounts[s], *(Fraction(s == t) for t in chain.states)] for s in chain.states])
        if 0 not in own:
            yield "the policy may never end"
            return
        yield from _off("the policy's own value", cost, own[0][0], own[0][3])
        for place, name in enumerate(METRICS, 1):
            yield from _off(
                name, Fraction(record["metrics"][name]) / self.metric_unit, own[0][place], own[0][place + 3]
            )
        for state in chain.states:
            time = sum(map(Fraction, record["occupation"].get(str(state), {}).values()), Fraction(0))
            yield from _off(f"occupation of {state}", time / self.metric_unit, own[0][6 + state], sum(own[0][6:]))
        if not self.bounds:
            yield from self._value_faults(record, chain, own)

    def _value_faults(self, record: Record, chain: Chain, own: dict[int, Vector]) -> Iterator[str]:
        bias = chain.bias() if self.table.criterion == "average" else {}
        for state in chain.states:
            value = record["values"][str(state)]
            best = min((each[state] for each in self.figures if state in each), default=None)
            if (value is None) != (best is None or state in self.gaining):
                yield f"the value of {state} is {value}"
            elif value is not None and best is not None:
                if state not in own:
                    yield f"from {state} the policy may never end"
                    return
                yield from _off(f"the policy's value from {state}", own[state][0], best[0], max(best[3], own[state][3]))
                exact = (bias[state][0] - bias[0][0], bias[state][1] + bias[0][1]) if bias else own[state][0:4:3]
                yield from _off(f"the value of {state}", self.sign * Fraction(value), *exact)

    def _price_faults(self, record: Record, cost: Fraction) -> Iterator[str]:
        """At the right shadow prices, the best policy without bounds costs as much as the optimum within them."""
        prices = [-self.sign * Fraction(each["shadow_price"]) * self.metric_unit for each in record["constraints"]]
        charged = list(zip(prices, self.bounds, strict=True))
        least, gross = min(
            (
                each.figures[0] + sum(price * (each.figures[place] - level) for price, (place, _, level) in charged),
                each.figures[3]
                + sum(abs(price) * (each.figures[place + 3] + abs(level)) for price, (place, _, level) in charged),
            )
            for each in self.columns
        )
        yield from _off("the bound from the shadow prices", least, cost, gross)

    def _columns(self) -> tuple[list[Column], set[int]]:
        """The policies and cycles that a mixture is made of, and under `total` the states that can gain for ever."""
        pairs = zip(self.chains, self.figures, strict=True)
        columns = [Column(tuple(each[0]), frozenset(chain.reach[0]), False) for chain, each in pairs if 0 in each]
        gaining = set()
        if self.table.criterion == "total":
            can_end = set().union(*self.figures)
            for chain in self.chains:
                cycles = [frozenset(each) for each in chain.classes if each[0] not in chain.ends]
                means = chain.long_run(chain.amounts) if cycles else {}
                gaining |= {state for state, mean in means.items() if mean[0] < 0}
                columns += [Column(tuple(means[min(each)]), each, True) for each in cycles if each <= can_end]
        return list(dict.fromkeys(columns)), gaining

    def _draw_bounds(self, generator: random.Random) -> Iterator[Bound]:
        """At the very edge of what policies reach, just inside or outside it, at one policy's figure, or between."""
        for place in generator.sample((1, 2), generator.choice((1, 1, 2))):
            sign = generator.choice((1, -1))
            reached = sorted(sign * each.figures[place] for each in self.columns if not each.is_cycle) or [Fraction(1)]
            edge, other = reached[0], generator.choice(reached)
            between = [edge + (other - edge) * share for share in (Fraction(1, 10**6), Fraction(37, 100), Fraction(1))]
            outside = edge - (abs(edge) or Fraction(1)) / generator.choice((10, 10**5))
            level = generator.choice((edge, edge, *between, between[1], outside))
            if abs(level) < LARGEST_NUMBER:
                yield place, sign, sign * level

    def _rounding(self, place: int, level: Fraction) -> Fraction:
        """The nearest policy's figure may be a small difference of large amounts. A bound of 0 is exact."""
        policies = [each.figures for each in self.columns if not each.is_cycle and level]
        _, gross = min(((abs(each[place] - level), each[place + 3]) for each in policies), default=(0, 0))
        return BOUND_ROUNDING * max(abs(level), gross)

    def _optimum(self, bounds: list[Bound]) -> Vector | str:
        policies = [each for each in self.columns if not each.is_cycle]
        if not policies:
            return "infeasible"
        if bounds:
            return best_mixture(self.columns, bounds)
        return "unbounded" if 0 in self.gaining else list(min(each.figures for each in policies))


def _policy_of(table: Table, record: Record) -> list[dict[int, Fraction]]:
    policy, mixes = [], record["policy"].get("probabilities", {})
    for state, offered in enumerate(table.actions):
        odds = mixes.get(str(state), {record["policy"]["actions"][str(state)]: 1}) if offered else {}
        policy.append({int(name): Fraction(share) / sum(map(Fraction, odds.values())) for name, share in odds.items()})
    return policy


def _off(what: str, found: Fraction, exact: Fraction, gross: Fraction = Fraction(0)) -> Iterator[str]:
    """A figure that is exactly 0 may be off by far less than any amount in these tables."""
    if abs(found - exact) > TOLERANCE * max(abs(exact), CANCELLING * gross) + Fraction(not exact, 10**17):
        yield f"{what} is {float(found):.12g}, not {float(exact):.12g}"
