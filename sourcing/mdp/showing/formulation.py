"""The general form of the optimality equation, the occupation-measure program and its dual."""

from dataclasses import dataclass

from sourcing.mdp.process import Criterion
from sourcing.mdp.showing.notation import formula
from sourcing.present.document import Equation
from sourcing.present.formulas import stacked


@dataclass(frozen=True)
class Form:
    """What decides how the formulas read."""

    criterion: Criterion
    in_steps: bool
    maximise: bool
    several_choices: bool
    several_classes: bool
    constrained: bool

    def legend(self) -> str:
        kind, time = "reward" if self.maximise else "cost", "step" if self.in_steps else "unit time"
        move, discount = ("probability p", "factor β") if self.in_steps else ("rate q", "rate α")
        values = {
            "average": f"The gain g is the long-run {kind} per {time}, and v(s) the extra {kind} of starting in s.",
            "discounted": f"v(s) is the value of starting in s, with the discount {discount}.",
            "total": "v(s) is the total from s, and 0 in an absorbing state.",
        }
        sentences = [
            f"In state s, action a has the {kind} {self._payoff} per {time}, and leads to t with the {move}(t|s,a).",
            values[self.criterion],
        ]
        if self.several_choices:
            sentences.append("Each independent choice k has actions of its own; `stay` holds what none affects.")
        if self.several_classes:
            sentences.append("The gain depends on the state, and only actions that keep it best compete.")
        if self.constrained:
            sentences.append("Each bounded metric m_i is charged at its price μ_i, in place of its bound.")
        return " ".join(sentences)

    def bellman(self) -> Equation:
        best = "max" if self.maximise else "min"
        return formula(f"{self._left} = {'Σ_k ' * self.several_choices}{best}_a [ {self._worth} ]")

    def primal(self) -> Equation:
        factor = "(1 - β)" if self.in_steps else "α"
        scale = f"(1 / {factor}) " if self.criterion == "discounted" else ""
        start = "0" if self.criterion == "average" else "[s = s_0]"
        if self.in_steps:
            balance = f"Σ_a x(s,a) - {'β ' * (self.criterion == 'discounted')}Σ_{{t,a}} p(s|t,a) x(t,a)"
        else:
            balance = (
                "α y(s) + " * (self.criterion == "discounted") + "Σ_{t,a} q(t|s,a) x(s,a) - Σ_{t,a} q(s|t,a) x(t,a)"
            )
        balance = f"{scale}({balance})" if scale else balance
        lines = [
            formula(f"{scale}Σ_{{s,a}} {self._payoff} x(s,a)", before="maximise" if self.maximise else "minimise"),
            formula(f"{balance} = {start}", before="subject to", after="for each state s"),
        ]
        if not self.in_steps and (self.several_choices or self.criterion == "discounted"):
            over = "over the actions of each choice" if self.several_choices else "the mass of state s"
            lines.append(formula("Σ_a x(s,a) = y(s)", after=over))
        if self.several_classes:
            lines.append(formula("Σ_a x(s,a) + N(z,s) = [s = s_0]", after="where N is the net flow of z out of s"))
        elif self.criterion == "average":
            lines.append(formula("Σ_s y(s) = 1" if self.several_choices else "Σ_{s,a} x(s,a) = 1"))
        if self.constrained:
            lines.append(formula("l_i <= Σ_{s,a} m_i(s,a) x(s,a) <= u_i", after="for each constraint i"))
        return stacked([*lines, formula("x, z >= 0" if self.several_classes else "x >= 0")])

    def dual(self) -> Equation:
        objective = "v(s_0)" if self.criterion != "average" else "g(s_0)" if self.several_classes else "g"
        scale = (" / (1 - β)" if self.in_steps else " / α") if self.criterion == "discounted" else ""
        relation = ">=" if self.maximise else "<="
        rows = [f"{self._left} {relation} {self._worth}"]
        if self.several_choices:
            rows = [f"{self._left} = Σ_k w(s,k)", f"w(s,k) {relation} {self._worth}"]
        if self.several_classes:
            rows.append(f"0 {relation} Σ_t {'p' if self.in_steps else 'q'}(t|s,a) (g(t) - g(s))")
        goal = formula(
            objective + f" + Σ_i μ_i b_i{scale}" * self.constrained,
            before="minimise" if self.maximise else "maximise",
        )
        return stacked(
            [goal, formula(rows[0], "subject to"), *map(formula, rows[1:]), formula("", "for every s and a")]
        )

    @property
    def _payoff(self) -> str:
        return "r(s,a)" if self.maximise else "c(s,a)"

    @property
    def _left(self) -> str:
        gain = ["g(s)" if self.several_classes else "g"] * (self.criterion == "average")
        value = ["v(s)"] if self.in_steps else ["α v(s)"] * (self.criterion == "discounted")
        return " + ".join(gain + value) or "0"

    @property
    def _worth(self) -> str:
        ahead = "Σ_t q(t|s,a) (v(t) - v(s))"
        if self.in_steps:
            ahead = "β " * (self.criterion == "discounted") + "Σ_t p(t|s,a) v(t)"
        return f"{self._payoff}{' - Σ_i μ_i m_i(s,a)' * self.constrained} + {ahead}"
