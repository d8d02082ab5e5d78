"""A quick sample of the extreme contracts, each judged by methods that share nothing with the product."""

import pytest

from benchmarks.extremes import contracts


@pytest.mark.parametrize("index", range(20))
def test_an_extreme_contract_is_right(index):
    outcome, detail = contracts.trial(0, index)
    assert outcome == "right", detail
