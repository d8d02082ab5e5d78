import pickle

import numpy as np
import pytest
from scipy import sparse

import sourcing
from sourcing import InputError, TabularMDP
from tests.acceptance import assert_agrees, figures

FOREST = np.array([[[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3])
REWARDS = np.array([[0, 0], [0, 1], [4, 2]])
DISCOUNTED = {"criterion": "discounted", "discount_factor": 0.9}
ROWS = """state,action,next,probability,reward
young,wait,young,0.1,0
young,wait,middle,0.9,0
young,cut,young,1,0
middle,wait,young,0.1,0
middle,wait,old,0.9,0
middle,cut,young,1,1
old,wait,young,0.1,4
old,wait,old,0.9,4
old,cut,young,1,2
"""


@figures("mdp")
def test_figures(entry):
    assert_agrees(entry)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist])
def test_both_array_layouts_dense_or_sparse(form):
    by_action = TabularMDP.from_arrays([form(each) for each in FOREST], rewards=REWARDS, **DISCOUNTED)
    by_pair = TabularMDP.from_arrays(
        form(FOREST.reshape(6, 3)), rewards=REWARDS.T.ravel(), states=[0, 1, 2] * 2, **DISCOUNTED
    )
    for problem in (by_action, by_pair):
        result = pickle.loads(pickle.dumps(problem.solve()))
        assert result.values == pytest.approx([26.244, 29.484, 33.484])
        assert result.actions["action"].tolist() == ["0"] * 3


def test_an_infinite_payoff_withdraws_the_action():
    rewards = np.where([[0, 0], [0, 0], [1, 0]], -np.inf, REWARDS)
    assert TabularMDP.from_arrays(FOREST, rewards=rewards).solve().actions["action"][2] == "1"


@pytest.mark.parametrize("text", [ROWS, "Forest\r\n\r\n" + ROWS.replace(",", ";").replace("0.", "0,").title()])
def test_a_file_of_transitions(tmp_path, text):
    (tmp_path / "rows.csv").write_text(text)
    assert TabularMDP(actions={"csv": tmp_path / "rows.csv"}, **DISCOUNTED).solve().objective == pytest.approx(26.244)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROWS + "old,cut,young,1,2\n", "row 11.* repeats"),
        (ROWS + "old,,young,1,2\n", "row 11.* `action`"),
        (ROWS.replace("old,0.9,4", "old,0.9,5").replace("probability", "rate"), "row 9.*differs"),
        (ROWS.replace("probability", "odds"), "`probability` or a column `rate`"),
        (ROWS.replace("old,0.9,4", "old,0.8,4"), "state `old`, action `wait`.*sum to 0.9"),
    ],
)
def test_a_bad_file_names_the_row(tmp_path, text, words):
    (tmp_path / "rows.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        TabularMDP(actions={"csv": tmp_path / "rows.csv"})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"actions.0.next": {"yuong": 1}}, "`yuong` has no action.*did you mean `young`"),
        ({"actions.0.next.young": 0.2}, "sum to 1.1"),
        ({"actions.1.name": "wait"}, "listed twice"),
        ({"actions.1.cost": 1}, "either `reward` or `cost`"),
        (
            {"actions.1": {"state": "young", "name": "cut", "cost": 0, "next": {"young": 1}}},
            "actions.1.*not both",
        ),
        ({"start": "yong"}, "did you mean `young`"),
        ({"discount_factor": 1}, "less than 1"),
        ({"discount_rate": 0.1}, "use `discount_factor`"),
        ({"criterion": "average"}, "has no effect"),
        ({"actions": []}, "at least 1"),
    ],
)
def test_bad_tables(changes, words):
    with pytest.raises(InputError, match=words):
        sourcing.load("cases/forest.toml", changes)


@pytest.mark.parametrize(
    "arguments",
    [
        {"transitions": FOREST},
        {"transitions": FOREST, "rewards": REWARDS.T},
        {"transitions": FOREST[0], "rewards": REWARDS},
        {"transitions": FOREST * np.nan, "rewards": REWARDS},
        {"transitions": FOREST, "rewards": REWARDS * np.nan},
        {"transitions": FOREST.reshape(6, 3), "rewards": REWARDS.ravel(), "states": [0, 1, 5] * 2},
    ],
)
def test_bad_arrays(arguments):
    with pytest.raises(InputError):
        TabularMDP.from_arrays(**arguments)


@pytest.mark.parametrize(
    "policy",
    [
        {"young": "wait", "middle": "cut"},
        ["wait", "cut", "cut"],
        lambda state: "wait" if state == "young" else "cut",
    ],
)
def test_a_given_policy_is_evaluated(policy):
    result = sourcing.load("cases/forest.toml").evaluate(policy)
    assert result.status == "evaluated"
    assert result.objective == pytest.approx(0.81 / (1 - 0.09 - 0.81 * 0.9))
    assert result.metrics["gap_percent"] == pytest.approx(100 * (1 - result.objective / 26.244))


def test_a_trap_that_can_be_avoided_has_no_value():
    rows = [
        {"state": "job", "name": "risky", "cost": 0, "next": {"done": 0.5, "stuck": 0.5}},
        {"state": "job", "name": "safe", "cost": 3, "next": {"done": 1}},
        {"state": "stuck", "name": "wait", "cost": 1, "next": {"stuck": 1}},
    ]
    record = TabularMDP(actions=rows, criterion="total").solve().to_dict()
    assert record["values"] == {"job": 3, "stuck": None, "done": 0}
    assert "no finite total" in record["warnings"][0]


def test_the_policy_file_has_a_row_for_each_state(tmp_path):
    sourcing.load("cases/machine_repair.toml").solve().write_policy(tmp_path / "policy.csv")
    header, *rows = (tmp_path / "policy.csv").read_text().splitlines()
    assert header == "state,action,action_mix,value,occupation"
    assert [row.split(",")[:2] for row in rows] == [["good", "run"], ["worn", "run"], ["broken", "repair"]]


LAYOUTS = {"action,state,next": (0, 1, 2), "state,action,next": (1, 0, 2), "state,next,action": (1, 2, 0)}


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array, lambda array: list(map(sparse.csr_array, array))])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_with_rewards_by_pair_or_by_transition(layout, form):
    # A fire costs 9 and its absence earns 1, which leaves each action's expected reward as it was.
    by_transition = REWARDS.T[:, :, None] + np.where(FOREST == 0.1, -9, FOREST == 0.9) + np.where(FOREST, 0, np.inf)
    for rewards in (REWARDS, form(by_transition.transpose(LAYOUTS[layout]))):
        moves = form(FOREST.transpose(LAYOUTS[layout]))
        problem = TabularMDP.from_arrays(moves, rewards=rewards, layout=layout, **DISCOUNTED)
        assert problem.solve().values == pytest.approx([26.244, 29.484, 33.484])


@pytest.mark.parametrize("layout", list(LAYOUTS)[1:])
def test_a_shape_of_another_layout_is_refused_with_that_layout(layout):
    with pytest.raises(InputError, match=f'it fits layout="{layout}"'):
        TabularMDP.from_arrays(FOREST.transpose(LAYOUTS[layout]), rewards=REWARDS)


def test_rewards_by_state_and_names():
    names = {"state_names": ["young", "middle", "old"], "action_names": ["wait", "cut"]}
    result = TabularMDP.from_arrays(FOREST, rewards=[0, 0, 4], start="old", **names, **DISCOUNTED).solve()
    assert result.objective == pytest.approx(33.484)
    assert result.policy["actions"] == dict.fromkeys(names["state_names"], "wait")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"layout": "state,action,nxt"}, "did you mean `state,action,next`"),
        ({"state_names": ["a", "a", "b"]}, "`state_names` must list 3 different"),
        ({"action_names": "ab"}, "`action_names` must list 2"),
        ({"metrics": {"m": [1, 2]}}, r"`metrics.m` has the shape \(2,\)"),
    ],
)
def test_bad_array_keys(keys, words):
    with pytest.raises(InputError, match=words):
        TabularMDP.from_arrays(FOREST, rewards=REWARDS, **keys)


def test_a_masked_cost_is_not_read_as_its_hidden_number():
    with pytest.raises(InputError, match="`costs` has masked entries"):
        TabularMDP.from_arrays([np.eye(2)] * 2, costs=np.ma.array([[5, 0], [1, 1]], mask=[[0, 1], [0, 0]]))
