import numpy as np
import pytest

from sourcing.mdp.limits import Limit
from sourcing.mdp.periods.interface import Periods, Step
from sourcing.mdp.periods.optimum import Aims
from sourcing.mdp.periods.paths import Lotteries
from sourcing.mdp.periods.program import PeriodProgram


class Voyage(Periods):
    """From the port, 0, a gamble leads for ever to the cost 1 or 9, and a sure way to the cost 6."""

    start, horizon, factor = np.zeros(1, dtype=int), None, 1.0
    costs = np.array([0, 1, 9, 6])
    laws = Lotteries.of([*np.eye(4), np.array([0, 0.5, 0.5, 0])])

    def steps(self, period):
        return [Step("sail", self.sail, 2, self.options), Step("pay", self.pay, 1)]

    def options(self, states):
        pairs = [(owner, law) for owner, state in enumerate(states[0]) for law in ([state] if state else [3, 4])]
        return np.array(pairs)[:, 0], np.array(pairs)[:, 1:].T

    def sail(self, paths):
        paths.state[0] = paths.draw(self.laws, paths.choice(0))

    def pay(self, paths):
        paths.record("cost", self.costs[paths.state[0]])
        paths.record("ruin", paths.state[0] == 2)


@pytest.mark.parametrize(("limits", "cost"), [([], 5), ([Limit("ruin", high=0.25)], 5.5)])
def test_with_several_classes_the_answer_is_the_one_from_the_start(limits, cost):
    program = PeriodProgram(Voyage(), Aims({"cost": 1}, limits, {"ruin": {"ruin": 1}}))
    assert program.several_classes
    assert program.optimum(1.0) == pytest.approx(cost)
