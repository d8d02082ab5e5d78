"""The peers of the MDP benchmarks, each given our own matrices. Only a peer's solve is timed."""

import contextlib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.harness import Timing, timed
from sourcing.mdp.process import Process
from sourcing.mdp.solving.chain import evaluate
from sourcing.mdp.solving.linear import fills_in

Solve = Callable[[], Timing]
"""What a peer returns once it is set up."""
PRECISION = 1e-6
"""Relative; Storm's default. We stop at 1e-7 or at the exact optimum."""


@dataclass(frozen=True)
class Uniformised:
    """The process in discrete time, with one row for each state and joint action, as all the peers need it."""

    process: Process
    objective: float
    columns: Any
    starts: Any
    transitions: Any
    cost: Any
    pace: float

    @classmethod
    def of(cls, process: Process, objective: float) -> "Uniformised":
        choices = len(process.choices)
        sizes = np.diff(process.slot_starts).reshape(-1, choices)
        counts = sizes.prod(axis=1)
        starts, state = np.append(0, np.cumsum(counts)), np.repeat(np.arange(process.states), counts)
        rank, columns = np.arange(starts[-1]) - starts[state], np.empty((starts[-1], choices), dtype=np.int32)
        for choice in range(choices):
            rank, option = np.divmod(rank, sizes[state, choice])
            columns[:, choice] = process.slot_starts[state * choices + choice] + option
        joint = sparse.csr_array(
            (np.ones(columns.size), columns.ravel(), np.arange(0, columns.size + 1, choices)),
            shape=(len(state), len(process.cost)),
        )
        # A little slack keeps the chain aperiodic.
        pace = 1.001 * process.fastest
        staying = (1 - joint @ process.outflow / pace, (np.arange(len(state)), state))
        transitions = joint @ process.rates / pace + sparse.csr_array(staying)
        transitions.sort_indices()
        return cls(process, objective, columns, starts, transitions, joint @ process.cost, pace)

    @property
    def factor(self) -> float:
        return self.pace / (self.pace + self.process.discount)

    @property
    def step_reward(self) -> Any:
        return -self.cost / (self.pace + self.process.discount if self.process.discount else 1)

    def cost_of(self, actions: Any) -> float:
        """For peers that return no gain: the exact cost of the policy that they do return."""
        rows = self.starts[:-1] + np.minimum(actions, np.diff(self.starts) - 1)
        process = self.process
        chain = evaluate(process, process.weights(self.columns[rows].ravel()), iterative=fills_in(process))
        return float(process.horizon * chain.mass @ chain.cost)


def storm(mdp: Uniformised) -> Solve:
    import stormpy

    builder = stormpy.datastructures.SparseMatrixBuilder[float](force_dimensions=False, has_custom_row_grouping=True)
    moves = mdp.transitions.tocoo()
    builder.add_next_values(moves.row.tolist(), moves.col.tolist(), moves.data.tolist(), mdp.starts[:-1].tolist())
    labels = stormpy.models.StateLabeling(mdp.process.states)
    labels.add_label("init")
    labels.add_label_to_state("init", mdp.process.start)
    costs = {"cost": stormpy.models.SparseRewardModel[float](optional_state_action_reward_vector=mdp.cost.tolist())}
    model = stormpy.models.SparseMdp[float](stormpy.models.SparseModelComponents[float](builder.build(), labels, costs))
    question = stormpy.parse_properties("Rmin=? [LRA]")[0]
    return partial(timed, lambda: stormpy.model_checking(model, question).get_value(mdp.process.start))


def quantecon(mdp: Uniformised) -> Solve:
    from quantecon.markov import DiscreteDP

    state = np.repeat(np.arange(mdp.process.states), np.diff(mdp.starts))
    action = np.arange(len(state)) - mdp.starts[state]
    problem = DiscreteDP(mdp.step_reward, sparse.csr_matrix(mdp.transitions), mdp.factor, state, action)
    # Rounding makes it swap tied actions for ever, so allow it just the rounds that its values need to settle.
    rounds, values = 1, problem.solve("policy_iteration", max_iter=1).v
    while not np.allclose(values, values := problem.evaluate_policy(problem.compute_greedy(values)), rtol=1e-7):
        rounds += 1
    return partial(timed, lambda: -problem.solve("policy_iteration", max_iter=rounds).v[mdp.process.start])


def mdpsolver(mdp: Uniformised) -> Solve:
    import mdpsolver

    def nested(by_row: list[Any]) -> list[Any]:
        return [by_row[first:last] for first, last in pairwise(mdp.starts)]

    def by_row(entries: Any) -> list[Any]:
        flat, ends = entries.tolist(), mdp.transitions.indptr.tolist()
        return [flat[first:last] for first, last in pairwise(ends)]

    model = mdpsolver.model()
    model.mdp(
        discount=min(mdp.factor, 1 - 1e-12),
        rewards=nested(mdp.step_reward.tolist()),
        tranMatProbs=nested(by_row(mdp.transitions.data)),
        tranMatColumns=nested(by_row(mdp.transitions.indices)),
    )

    def solve() -> Timing:
        # It resumes from its last answer, so only a first solve counts.
        model.solve(criterion=mdp.process.criterion, tolerance=PRECISION * abs(mdp.objective), parallel=False)
        return Timing(model.getRuntime() / 1000, mdp.cost_of(np.array(model.getPolicy())))

    return solve


def pymdptoolbox(mdp: Uniformised) -> Solve:
    import mdptoolbox.mdp
    import mdptoolbox.util

    # It needs the same actions in every state, so a state with fewer repeats its last.
    rows = [
        mdp.starts[:-1] + np.minimum(action, np.diff(mdp.starts) - 1) for action in range(np.diff(mdp.starts).max())
    ]
    matrices = [sparse.csr_matrix(mdp.transitions[each]) for each in rows]
    rewards = np.column_stack([mdp.step_reward[each] for each in rows])
    # Its input check builds dense matrices of states by states.
    mdptoolbox.util.check = lambda *_: None

    def solve() -> float:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            solver = mdptoolbox.mdp.RelativeValueIteration(matrices, rewards, PRECISION * abs(mdp.objective), 10**7)
            solver.run()
        return -solver.average_reward

    return partial(timed, solve)


def highs_from_cold(mdp: Uniformised) -> Solve:
    """The occupation program with one column for each option, at HiGHS's default settings."""
    from sourcing.core.highs.arrays import solve_arrays
    from sourcing.core.highs.calls import ArrayProgram
    from sourcing.mdp.solving.program import OccupationProgram

    program = OccupationProgram(mdp.process, (), several_classes=False)
    matrix = sparse.vstack([block.matrix for block in program.blocks], format="csc")
    sides = np.concatenate([block.low for block in program.blocks])
    return partial(timed, lambda: solve_arrays(ArrayProgram(program.cost, matrix, sides, sides)).objective)
