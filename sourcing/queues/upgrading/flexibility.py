"""What process flexibility and upgrading are each worth, alone and together."""

from sourcing.core.errors import InfeasibleError
from sourcing.frame.metrics import Insights
from sourcing.mdp.driver import optimum
from sourcing.mdp.solving.solution import Solved, SolvedPolicy
from sourcing.queues.upgrading.case import UpgradingCase
from sourcing.queues.upgrading.system import system_of


def value_of_flexibility(case: UpgradingCase, own: Solved) -> Insights:
    """The optimal costs of the four systems, and the savings between them in percent of the least flexible."""

    def solve(plant: dict[str, object], upgrading: bool) -> SolvedPolicy:
        is_the_case = not plant and upgrading == case.upgrading
        return (own if is_the_case else optimum(system_of(case.replace(**plant, upgrading=upgrading)))).solution

    try:
        solutions = [solve(plant, upgrading) for plant in _plants(case) for upgrading in (True, False)]
    except InfeasibleError:
        return Insights({}, ["The value of flexibility is left out: one of its systems cannot meet the constraints."])
    if not all(solution.converged for solution in solutions):
        return Insights({}, ["The value of flexibility is left out: one of its systems did not converge."])
    both, process_only, upgrading_only, neither = (solution.cost for solution in solutions)
    savings = {
        "upgrading_value_with_process": process_only - both,
        "upgrading_value_alone": neither - upgrading_only,
        "process_value_with_upgrading": upgrading_only - both,
        "process_value_alone": neither - process_only,
        "synergy": (process_only - both) - (neither - upgrading_only),
        "process_advantage": upgrading_only - process_only,
    }
    return Insights(
        {
            "cost_both": both,
            "cost_process_only": process_only,
            "cost_upgrading_only": upgrading_only,
            "cost_neither": neither,
            **{name: 100 * saving / neither if neither else 0.0 for name, saving in savings.items()},
        }
    )


def _plants(case: UpgradingCase) -> tuple[dict[str, object], dict[str, object]]:
    """The keys to change for the plant with and without process flexibility.

    A flexible line matches two dedicated ones that each have their product's share of demand of its speed.
    """
    pairs = list(zip(case.production_rate, (rate / sum(case.demand_rate) for rate in case.demand_rate), strict=True))
    if case.plant == "flexible":
        return {}, {"plant": "dedicated", "production_rate": [rate * share for rate, share in pairs]}
    if case.plant == "dedicated":
        return {"plant": "flexible", "production_rate": [rate / share for rate, share in pairs]}, {}
    return {}, {"plant": "dedicated", "cross_rate": None}
