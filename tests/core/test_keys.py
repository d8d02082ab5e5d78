import math

import pytest

from sourcing import InputError
from sourcing.core.keys import one_each
from sourcing.core.overrides import override
from sourcing.core.paths import flatten
from tests.toy import Toy


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rnet": 1}, "unknown key `rnet`; did you mean `rent`?"),
        ({"rent": -1}, "`rent`: must be greater than or equal to 0, not -1."),
        ({"rent": "1"}, "`rent`: must be a number, written without quotes"),
        ({"rent": True}, "not true"),
        ({"rent": math.nan}, "`rent`: must be a finite number"),
        ({"rent": 10**400}, "a number that long"),
        ({"items": [{"name": "a"}, {}]}, "`items.1.name`: is required"),
        ({"items": 3}, "`items`: must be a list"),
        ({"solve": 3}, "`solve`: must be a table"),
        ({"rates": [1, 2, 3]}, "`rates`: takes at most 2"),
    ],
)
@pytest.mark.parametrize("build", [Toy.from_keys, lambda keys: Toy(**keys)])
def test_errors_name_the_key(build, keys, message):
    with pytest.raises(InputError) as caught:
        build(keys)
    assert message in str(caught.value)


def test_one_number_stands_for_all():
    assert Toy(rates=3).rates == one_each("rates", 3, 2) == (3, 3)
    with pytest.raises(InputError, match="`rates` lists 1 values; give 2"):
        one_each("rates", [3], 2)


def test_paths_address_items_by_name_or_position_and_leave_the_original():
    keys = {"items": [{"name": "a"}, {"name": "b"}]}
    changed = override(keys, {"items.b.margin": 2, "items.0.margin": 3, "solve.seed": 4})
    assert dict(flatten(changed)).items() >= {"items.1.margin": 2, "items.0.margin": 3, "solve.seed": 4}.items()
    assert keys == {"items": [{"name": "a"}, {"name": "b"}]}


@pytest.mark.parametrize(
    ("path", "message"),
    [("items.hut.margin", "did you mean `hat`"), ("items.a.margin", "several"), ("rent.x", "single value")],
)
def test_a_path_that_leads_nowhere_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        Toy(items=[{"name": name} for name in ("hat", "a", "a")], rent=1).replace({path: 1})
