import _thread
import threading
import time

import pytest

from sourcing import TimeLimitError
from sourcing.core.clock import out_of_time, seconds_left, time_limit
from sourcing.core.interrupts import interruptibly, unfinished


def test_the_work_has_the_callers_clock_and_errors_come_back():
    with time_limit(100):
        assert 90 < interruptibly(seconds_left) <= 100
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)


def test_ctrl_c_is_heard_and_takes_the_works_time_away():
    ended = threading.Event()

    def work():
        _thread.interrupt_main()
        while not out_of_time():
            time.sleep(0.001)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        interruptibly(work)
    assert ended.wait(60) and not out_of_time()


def test_only_overdue_work_is_given_up():
    release = threading.Event()
    with time_limit(-10), pytest.raises(TimeLimitError):
        interruptibly(release.wait)
    threads = unfinished()
    release.set()
    assert threads and not any(thread.join() or thread.is_alive() for thread in threads)
    with time_limit(-10):
        assert interruptibly(lambda: time.sleep(0.15), stop=release.set) is None
