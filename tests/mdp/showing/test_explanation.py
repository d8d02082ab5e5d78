import re
from dataclasses import replace
from itertools import accumulate

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import sourcing
from sourcing import Choice, Event, EventMDP, Option, Running, TabularMDP
from sourcing.core.highs.models import PyomoSolver
from sourcing.present.blocks import Diagram
from sourcing.present.document import Document, Equation
from tests.printed import Program, displays, of_kind, paragraphs, records, section, slack, statements, worked_out

CRITERIA = ("discounted", "average", "total", "classes", "horizon", "discounted horizon")
SLACKNESS, PIVOTS = "Complementary slackness", "Policy iteration as pivots"


def random_table(seed, kind):
    """In tenths, so that what is printed is exact. Odd seeds have rates, if they may, and every third a constraint."""
    generator = np.random.default_rng([seed, CRITERIA.index(kind)])
    states, payoff = generator.integers(3, 6), generator.choice(["reward", "cost"])
    moves = "rates" if seed % 2 and "horizon" not in kind else "next"
    rows = []
    for state in range(states):
        for action in "abc"[: generator.integers(1 + (state == 0), 4 - ("horizon" in kind))]:
            targets = [t for t in range(states) if kind != "classes" or not state or (t and (t - state) % 2 == 0)]
            tenths = generator.multinomial(10, generator.dirichlet(np.full(len(targets), 0.2))) / 10
            weights = {f"s{target}": weight for target, weight in zip(targets, tenths, strict=True) if weight}
            if kind == "total":
                weights = {target: weight / 2 for target, weight in weights.items()} | {"end": 0.5}
            amounts = {payoff: int(generator.integers(-3, 8)), "metrics": {"use": int(generator.integers(0, 4))}}
            rows.append({"state": f"s{state}", "name": action, moves: weights, **amounts})
    keys = {"criterion": "average" if kind == "classes" else "total" if kind == "horizon" else kind.split()[0]}
    if "discounted" in kind:
        keys |= {"discount_rate": 0.25} if moves == "rates" else {"discount_factor": 0.8}
    if "horizon" in kind:
        keys |= {"horizon": 3, "terminal_values": {"s1": 2.5}}
    problem = TabularMDP(actions=rows, **keys)
    if seed % 3 < 2:
        return problem
    other = problem.evaluate({f"s{state}": "a" for state in range(states)}).metrics["use"]
    level = (other + problem.solve().metrics["use"]) / 2
    low, high = np.floor(level * 100) / 100, np.ceil(level * 100) / 100
    sides = [{"min": low}, {"max": high}, {"min": low, "max": high}][generator.integers(3)]
    return problem.replace({"constraints": [{"metric": "use", **sides}]})


def two_doors(state):
    """Two choices, and from the middle a way to either of two closed classes."""
    return [
        Running(cost=2.5 * state.place + 1),
        Choice("left", [Option("shut"), Option("open", [Event(2, {"place": -1}, cost=3)], when=state.place == 1)]),
        Choice("right", [Option("shut"), Option("open", [Event(4, {"place": 1}, reward=9)], when=state.place == 1)]),
    ]


def other_problems():
    narrow = {"bounds": {"stock_1": [0, 2], "stock_2": [0, 1]}}
    yield from (sourcing.load(f"cases/{name}.toml") for name in ("forest", "machine_repair", "machine_horizon"))
    yield sourcing.load("cases/upgrading.toml", narrow)
    yield sourcing.load("cases/upgrading.toml", narrow | {"criterion": "discounted", "discount_rate": 0.5})
    yield sourcing.load("cases/forest.toml", {"discount_factor": 0})
    yield EventMDP(variables={"place": (0, 2)}, dynamics=two_doors, start={"place": 1})


def formulation(result):
    return Document("", result._formulation())


def evaluated(cell):
    """A number, or a fraction that must agree with the decimal beside it."""
    first, *others = (worked_out(side, {}) for side in cell.split(" = "))
    assert others == pytest.approx([first] * len(others), rel=1e-5)
    return first


def assert_programs_hold(problem, result):
    found = formulation(result)
    primal, dual = (Program.of(displays(found, heading)[-1]) for heading in ("The linear program", "Its dual"))
    close = {"rel": 2e-5, "abs": 2e-5}
    assert primal.optimum() == pytest.approx(result.objective, **close)
    assert dual.optimum() == pytest.approx(result.objective, **close)
    assert_is_exported(primal, problem.to_pyomo())

    scale = max(np.abs(row[:-1]).max() for row in primal.noted.values()) or 1
    for column in dual.noted:
        # One factor, the discount's, relates each dual constraint to its column of the program.
        own = np.array([dual.coefficient(column, label) for label in primal.noted if label[0] == "v"])
        theirs = np.array([primal.coefficient(label, column) for label in primal.noted if label[0] == "v"])
        assert np.outer(own, theirs) == pytest.approx(np.outer(theirs, own), abs=1e-6 * scale)

    pairs = records(found, SLACKNESS)[0]
    assert all(evaluated(row["x"]) * evaluated(row["Reduced cost"]) == 0 for row in pairs)
    for sum_, _ in statements(re.sub("the program|its dual", "", displays(found, SLACKNESS)[-1])):
        sides = [side for side in sum_.split(" = ") if not re.search("[gv]", side)]
        assert list(map(evaluated, sides)) == pytest.approx([result.objective] * len(sides), rel=1e-4, abs=1e-4), sum_
    assert "both are optimal" in paragraphs(found, SLACKNESS)
    return found, dual


def assert_is_exported(primal, model):
    """Row for row and coefficient for coefficient, in the same order."""

    def figures(coefficients):
        return sorted(each for each in coefficients if abs(each) > 1e-12)

    exported = []
    for row in model.component_data_objects(pyo.Constraint):
        sides = [(-1, row.ub)] if row.equality else [(1, row.lb), (-1, row.ub)]
        body = np.array(generate_standard_repn(row.body).linear_coefs)
        exported += [[*figures(sign * body), -sign * end] for sign, end in sides if end is not None]
    printed = [[*figures(row[:-1]), row[-1]] for row in primal.noted.values() if figures(row[:-1])]
    assert len(printed) == len(exported)
    for ours, theirs in zip(printed, exported, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-8)
    objective = generate_standard_repn(model.objective.expr).linear_coefs
    assert figures(primal.objective[:-1]) == pytest.approx(figures(objective), rel=1e-5)


def assert_values_hold(found, dual, result):
    """The printed values solve the printed Bellman equation, and leave the printed reduced costs in the dual."""
    pairs, states, *bounds = records(found, SLACKNESS)
    values = {"v(end)": 0} | {f"v({row['State']})": evaluated(row["v(s)"]) for row in states}
    values |= {f"g({row['State']})": evaluated(row.get("g(s)", "0")) for row in states}
    prices = [(evaluated(row["μᵢ"]), evaluated(row["Bound"][2:])) for table in bounds for row in table]
    values |= {f"μ{'₁₂'[place]}": price for place, (price, _) in enumerate(prices)}
    values |= {"g": result.objective - sum(price * level for price, level in prices)}
    values = dict.fromkeys(dual.variables, 0) | values
    margin = 1e-4 * (1 + max(map(abs, values.values())))
    conditions = {note: condition for condition, note in statements(displays(found, "Its dual")[-1])}
    for row in pairs:
        regret = slack(conditions[f"x({row['State']}, {row['Action']})"], values)
        assert regret == pytest.approx(-dual.sense * evaluated(row["Reduced cost"]), abs=margin)
    for equation in of_kind(section(found, "The Bellman equation"), Equation)[1:]:
        text = " ".join(cell.text for row in equation.rows for cell in row[:2])
        left, right = text.rpartition(":")[2].split(" = ")
        assert worked_out(left, values) == pytest.approx(worked_out(right, values), abs=margin)
    for table, constraint in zip(bounds, result.constraints, strict=True):
        assert sum(evaluated(row["Shadow price"]) for row in table) == pytest.approx(
            constraint.shadow_price, 1e-5, 1e-9
        )


def assert_pivots_hold(found, problem, result):
    """Each policy is valued afresh, each pivot takes the best reduced cost, and the last policy is the result's."""
    objectives = [
        evaluated(each)
        for each in re.findall(r"has the (?:priced )?objective (.+?)\.(?: |$)", paragraphs(found, PIVOTS))
    ]
    sign, tables = 1 if result.sense == "max" else -1, records(found, PIVOTS)
    assert objectives[-1] == pytest.approx(result.objective, rel=1e-5, abs=1e-9)
    assert (np.diff(objectives) * sign >= -1e-9).all()
    if result.constraints:
        return
    policies = [{row["State"]: row["Action"] for row in table if row["State"]} for table in tables]
    assert [problem.evaluate(each).objective for each in policies] == pytest.approx(objectives, rel=1e-5, abs=1e-9)
    assert policies[-1].items() <= result.policy["actions"].items()
    for table, (state, action) in zip(
        tables, re.findall(r"x\((\w+), (\w+)\) enters", paragraphs(found, PIVOTS)), strict=False
    ):
        owners = accumulate((row["State"] for row in table), lambda above, own: own or above)
        if "closed classes" not in paragraphs(found, PIVOTS):
            others = [(owner, row) for owner, row in zip(owners, table, strict=True) if row["Other action"]]
            reduced = {(owner, row["Other action"]): sign * evaluated(row["Reduced cost"]) for owner, row in others}
            assert reduced[state, action] == max(reduced.values()) > 0


def assert_table_is_explained(problem):
    result = problem.solve()
    found, dual = assert_programs_hold(problem, result)
    if problem.horizon:
        for table in records(found, "Backward induction as pivots"):
            assert evaluated(table[-1]["Objective"]) == pytest.approx(result.objective, rel=1e-5, abs=1e-9)
        return
    assert_values_hold(found, dual, result)
    assert_pivots_hold(found, problem, result)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", CRITERIA)
def test_what_is_printed_for_a_random_table_gives_the_result(kind, seed):
    assert_table_is_explained(random_table(seed, kind))


@pytest.mark.parametrize("problem", list(other_problems()))
def test_the_printed_programs_are_the_exported_one_and_its_dual(problem):
    assert_programs_hold(problem, problem.solve())


def test_the_forest_reads_as_in_a_textbook():
    explanation = sourcing.load("cases/forest.toml").explain()
    assert "v(young) = max { 0 + 0.9 (0.1 v(young) + 0.9 v(middle))," in str(explanation)
    assert "x(middle, wait) enters, and x(middle, cut) leaves." in str(explanation)
    assert r"The start is $s_{0} = \text{young}$" in explanation.to_latex()
    [diagram] = of_kind(explanation.blocks, Diagram)
    assert {arrow.action for arrow in diagram.arrows if arrow.is_marked} == {"wait"}
    assert len(diagram.arrows) == 9


def table(*rows, **keys):
    return TabularMDP(
        actions=[dict(zip(("state", "name", "cost", "next", "metrics"), row, strict=False)) for row in rows], **keys
    )


def test_a_small_case_is_solved_in_fractions():
    """By hand: v(young) = 0.9 (0.1 v(young) + 0.9 (1 + 0.9 v(young))) while a middle-aged stand is cut."""
    forest = sourcing.load("cases/forest.toml").explain()
    assert "best reward for the moment in each state. Policy 1 has the objective 810/181 = 4.47514." in paragraphs(
        forest, PIVOTS
    )
    assert list(records(forest, PIVOTS)[0][0].values())[2:] == [
        "100/181 = 0.552486",
        "810/181 = 4.47514",
        "cut",
        "-81/181 = -0.447514",
    ]
    assert str(forest).count("regret") == 1
    trying = table(("a", "try", 1, {"a": 0.7, "end": 0.3}), ("a", "pay", 4, {"end": 1}), criterion="total").explain()
    assert [(row["x"], row["Reduced cost"]) for row in records(trying, SLACKNESS)[0]] == [
        ("10/3 = 3.33333", "0"),
        ("0", "2/3 = 0.666667"),
    ]
    assert "v(a) = 10/3 = 3.33333" in displays(trying, SLACKNESS)[0]


@pytest.mark.parametrize(
    ("most", "chance"), [(0.25, "4/7 = 0.571429"), (0.250000000001, "0.571429"), (0.25 + 2**-44, "0.571429")]
)
def test_a_fraction_is_never_guessed_from_a_float(most, chance):
    result = sourcing.load("cases/machine_repair.toml", {"constraints.0.max": most}).solve()
    assert records(formulation(result), "The policy")[0][1]["Probability"] == chance
    assert "run 0.571429; service 0.428571" in str(result.summary())


def test_a_horizon_with_a_constraint_is_solved_in_fractions():
    """x is taken at once with the chance p, and later in b, so that p + 0.9 · 0.5 p = 0.4 (1 + 0.9)."""
    rows = ("a", "x", -1, {"a": 0.5, "b": 0.5}, {"m": 1}), ("a", "y", 0, {"a": 1}), ("b", "x", -3, {"a": 1}, {"m": 1})
    keys = {"criterion": "discounted", "discount_factor": 0.9, "constraints": [{"metric": "m", "max": 0.4}]}
    found = table(*rows, horizon=2, **keys).explain()
    assert records(found, "The policy")[0][0]["Probability"] == "76/145 = 0.524138"
    assert "μ₁ = -47/29 = -1.62069" in paragraphs(found, "Backward induction")
    assert records(found, "Backward induction")[0][3]["vₜ(s)"] == "-40/29 = -1.37931"


def test_a_prohibitive_cost_does_not_hide_that_its_action_loses_gain():
    rows = (
        ("a", "stay", 0, {"a": 1}),
        ("b", "back", 2e14, {"a": 1}),
        ("b", "on", 1e14, {"c": 1}),
        ("c", "stay", 1, {"c": 1}),
    )
    found = table(*rows).explain()
    assert [row["That of z"] for row in records(found, SLACKNESS)[0]] == ["0", "0", "1", "0"]
    assert "both are optimal" in paragraphs(found, SLACKNESS)


def test_a_policy_that_needs_a_lottery_is_printed_with_that_warning():
    rows = ("a", "stay", 1, {"a": 1}, {"m": 1}), ("a", "go", 0, {"b": 1}), ("b", "stay", 4, {"b": 1})
    found = table(*rows, constraints=[{"metric": "m", "max": 0.3}]).explain()
    assert "lottery" in paragraphs(found, "The policy")
    assert "The gain is g = 4." in paragraphs(found, SLACKNESS)


def test_classes_that_tie_at_a_constraints_price_have_values_that_meet_the_dual():
    assert_table_is_explained(random_table(62, "classes"))


@pytest.mark.parametrize(("shift", "alert"), [(-1, "the two objectives differ"), (1, "miss a dual constraint")])
def test_wrong_values_are_not_called_optimal(shift, alert):
    result = sourcing.load("cases/forest.toml").solve()
    wrong = replace(result._solved.solution, values=result._solved.solution.values + shift)
    text = str(Document("", replace(result, _solved=result._solved.with_solution(wrong))._formulation()))
    assert alert in text
    assert "both are optimal" not in text


def test_a_given_policy_lists_only_its_own_actions():
    result = sourcing.load("cases/forest.toml").evaluate({"young": "wait", "middle": "cut", "old": "cut"})
    found = formulation(result)
    assert "The policy is given" in paragraphs(found, "The case")
    assert Program.of(displays(found, "Its dual")[-1]).optimum() == pytest.approx(result.objective)


def test_a_state_without_a_total_is_left_out_and_the_others_keep_their_numbers():
    rows = [
        {"state": "a", "name": "fall", "cost": 0, "next": {"pit": 1}},
        {"state": "a", "name": "try", "cost": 1, "next": {"a": 0.75, "end": 0.25}},
        {"state": "pit", "name": "stay", "cost": 1, "next": {"pit": 1}},
    ]
    text = str(TabularMDP(actions=rows, criterion="total").explain())
    assert "v(a) ≤ 1 + 0.75 v(a) + 0.25 v(end)" in text
    assert "no finite total" in text


def test_a_large_system_shows_a_few_rows_and_where_their_costs_come_from():
    text = str(sourcing.load("cases/upgrading.toml").explain())
    assert "There are 630 states" in text
    assert "1.5 · 3 = 4.5" in text
    assert "5 · 10 = 50" in text
    assert len(text.splitlines()) < 250


def test_costs_that_cannot_be_traced_are_shown_whole():
    def dynamics(state):
        cost = 2.0 * (state.jobs - state.jobs.mean()) + np.array([1.0, 2.0])[: len(state.jobs)]
        return [Running(cost=cost), Event(1, {"jobs": 1}), Event(3, {"jobs": -1}, when=state.jobs > 0)]

    found = EventMDP(variables={"jobs": (0, 1)}, dynamics=dynamics).explain()
    assert [row["Cost"] for row in records(found, "The case")[-1]] == ["0", "3"]


def test_the_report_holds_the_formulation_without_solving_again(tmp_path, monkeypatch):
    result = sourcing.load("cases/forest.toml").solve()
    monkeypatch.setattr(TabularMDP, "_answer", None)
    monkeypatch.setattr(type(result), "_charts", lambda self: [])
    result.report(tmp_path / "forest.html")
    folded = (tmp_path / "forest.html").read_text(encoding="utf-8").partition("<details")[2]
    assert all(part in folded for part in ("Its dual", "<math", "<mn>26.244</mn>", "<svg"))


def test_the_pyomo_model_takes_a_clause_by_name():
    model = sourcing.load("cases/forest.toml").to_pyomo()
    model.never_wait = pyo.Constraint(expr=model.x["middle", "wait"] == 0)
    assert PyomoSolver(model).solve().objective == pytest.approx(0.81 / (1 - 0.09 - 0.81 * 0.9))


def test_the_duals_of_the_exported_program_are_the_values(tmp_path):
    sourcing.load("cases/forest.toml").export(tmp_path / "forest.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "forest.lp"))
    highs.run()
    assert sorted(highs.getSolution().row_dual) == pytest.approx([26.244, 29.484, 33.484])
    assert sum(highs.getSolution().col_value) == pytest.approx(1)
