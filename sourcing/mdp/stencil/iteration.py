"""Policy iteration on a stencil: sweeps to find a policy, and a rough solve of its equations to speed them on."""

from collections.abc import Callable

import numpy as np

from sourcing.core.arrays import Floats, Singles
from sourcing.core.clock import end_if_withdrawn, out_of_time, progress
from sourcing.mdp.solving.kernels import TIE
from sourcing.mdp.stencil import kernels
from sourcing.mdp.stencil.equations import Equations, reversed_moves
from sourcing.mdp.stencil.kernels import Moves, Stencil

# Sweeps before the first solve, and between two. They cost about as much as the solve.
_FIRST_SWEEPS, _SWEEPS = 96, 16
# So many rounds that do not lower the error will be followed by no better.
_STALLED_ROUNDS = 8
# A sweep treats no state as slower than this share of the fastest, lest one that idles leap far.
_SLOWEST = 0.05
_MOST_REFINEMENTS = 12
# Times that fall at this share of their exact pace in every state give a bound that is close enough.
_LEAST_FALL = 0.25


class Iteration:
    """Under a discount α too the values are kept apart from a `gain`, and the true ones are `values` + gain / α."""

    def __init__(self, stencil: Stencil, discount: float, start: int) -> None:
        self._stencil, self._discount, self._start = stencil, discount, start
        count, padding = len(stencil.offered), int(np.abs(stencil.offsets).max(initial=0))
        self._padded = np.zeros(count + 2 * padding)
        self.values, self.gain = self._padded[padding : padding + count], 0.0
        self.policy = np.zeros_like(stencil.offered)
        self._moves = Moves(np.zeros_like(stencil.live), stencil.rates, stencil.offsets)
        self._diagonal, self._rounds = np.empty(count), 0
        option_rates = np.diff(np.append(0, stencil.rates.cumsum())[stencil.move_starts])
        self._slowest = _SLOWEST * (np.maximum.reduceat(option_rates, stencil.choice_starts[:-1]).sum() or 1)

    def improve(self, wanted: float) -> bool:
        """Until no residual is over this share of what changes hands in its state. False if that fails."""
        least_error, best_round = np.inf, self._rounds
        while self._rounds - best_round <= _STALLED_ROUNDS:
            for turn in range(_SWEEPS if self._rounds else _FIRST_SWEEPS):
                end_if_withdrawn()
                kernels.sweep(self._stencil, self._padded, self.gain, self._discount, self._slowest, turn % 2 == 1)
            residual, error = self._choose()
            self._rounds += 1
            progress(f"{len(residual):,} states, round {self._rounds}, residuals of {error:.0e}")
            if error <= wanted or out_of_time() or not np.isfinite(error):
                return error <= wanted
            if error < least_error:
                least_error, best_round = error, self._rounds
            equations = Equations(self._moves, self._diagonal, self._start)
            change = equations.solve(residual)
            self.gain += equations.weight * float(change[self._start]) + self._discount * self._recentred(change)
        return False

    def mass(self, wanted: float, misplaced: float) -> Floats | None:
        """The policy's occupation measure, in balance to the share `wanted` of all flow, or of what is discounted.

        Without a discount, a chain that is slow to mix balances with nearly any mass in each of its parts. So the
        result is None unless the imbalance, over the longest passage, can move no more than `misplaced`.
        """
        mass = np.zeros(len(self.values))
        imbalance = self._balance(mass, lambda: wanted * (self._discount or float(self._diagonal @ mass)))
        if not self._discount:
            allowed = misplaced / self._longest_passage(int(mass.argmax()))
            if allowed and imbalance > allowed:
                imbalance = self._balance(mass, lambda: allowed)
            if not (imbalance < allowed or out_of_time()):
                return None
        np.maximum(mass, 0, out=mass)
        mass /= mass.sum()
        return mass

    def _balance(self, mass: Floats, allowed: Callable[[], float]) -> float:
        """Refine the mass in place. Returns the last imbalance seen."""
        arriving = reversed_moves(self._moves)
        equations, residual = Equations(arriving, self._diagonal, self._start, transposed=True), np.empty_like(mass)
        for _ in range(_MOST_REFINEMENTS):
            kernels.product(arriving, self._diagonal, mass, residual)
            residual[self._start] -= self._discount + equations.weight * (1 - mass.sum())
            if (imbalance := float(np.abs(residual).sum())) <= allowed() or (out_of_time() and mass.any()):
                break
            mass -= equations.solve(residual)
        return imbalance

    def _longest_passage(self, goal: int) -> float:
        """A bound on the mean time from any state to the goal, by Foster's criterion; infinite if none is found."""
        # Where being at the goal earns 1, each state's relative cost is the gain times its passage.
        equations = Equations(self._moves, self._diagonal, goal)
        times, residual = np.zeros((2, len(self.values)))
        residual[goal] = -1
        for _ in range(_MOST_REFINEMENTS):
            if out_of_time():
                break
            times += equations.solve(residual)
            kernels.product(self._moves, self._diagonal, times, residual)
            residual[goal] += 1
            gain = -equations.weight * float(times[goal])
            if (least := float(residual.min())) > _LEAST_FALL * abs(gain):
                return float(np.ptp(times)) / least
            np.subtract(gain, residual, out=residual)
        return np.inf

    def _choose(self) -> tuple[Floats, float]:
        """Make the policy greedy. Returns the residuals, and the largest beside its state's money."""
        residual, money = np.empty((2, len(self.values)))
        kernels.choose(self._stencil, self._padded, TIE * abs(self.gain), residual, self.policy)
        kernels.follow(self._stencil, self.policy, self._moves.taken, self._diagonal, money)
        residual -= self.gain + self._discount * self.values if self._discount else self.gain
        self._diagonal += self._discount
        np.abs(money, out=money)
        money += abs(self.gain + self._discount * self.values[self._start]) or float(money.max()) or 1.0
        return residual, float(np.abs(np.divide(residual, money, out=money), out=money).max())

    def _recentred(self, change: Singles) -> float:
        """Add the change, and bring the start's value back to 0. Returns by how much all were lowered."""
        self.values += change
        shift = float(self.values[self._start])
        self.values -= shift
        return shift
