import pytest

import sourcing


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("supplier_selection", {"products.0.demand": 1e-9}, "smaller units"),
        ("shared_backup", {"suppliers.0.yield_rate": 1e-300}, "raise `yield_rate`"),
    ],
)
def test_figures_out_of_all_proportion_are_refused(name, changes, words):
    with pytest.raises(sourcing.InputError, match=words):
        sourcing.load(f"cases/{name}.toml", changes).solve()


def test_a_capacity_that_is_almost_surely_zero():
    result = sourcing.load("cases/random_capacity.toml", {"suppliers.0.capacity.mean": 1e-9}).solve()
    without = sourcing.load("cases/random_capacity.toml", {"suppliers": []}).solve()
    assert result.objective == pytest.approx(without.objective, rel=1e-4)
