import math

import pytest

from sourcing import TimeLimitError
from sourcing.core.clock import in_time, out_of_time, overtime, progress, seconds_left, time_limit, watching


def test_an_inner_limit_never_extends_an_outer_one():
    with time_limit(0), time_limit(100):
        assert out_of_time()
    assert seconds_left() == math.inf


def test_progress_reaches_only_the_current_watcher():
    lines = []
    with watching(lines.append):
        progress("heard")
    progress("unheard")
    assert lines == ["heard"]


def test_overtime_is_a_share_of_the_limit_and_only_for_a_late_block():
    with time_limit(0), overtime(100):
        assert 20 < seconds_left() <= 25
    with time_limit(-30), overtime(100):
        assert out_of_time()
    with time_limit(100), overtime(100):
        assert 90 < seconds_left() <= 100


def test_only_a_long_loop_is_cut_short():
    with time_limit(0):
        assert sum(in_time(range(5))) == 10
        with pytest.raises(TimeLimitError):
            sum(in_time(range(10**6)))
