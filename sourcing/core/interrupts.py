"""Long calls into compiled code, which neither Ctrl-C nor the clock could otherwise end."""

import atexit
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import TypeVar
from weakref import WeakSet

from sourcing.core.clock import is_overdue, require_time, until

Value = TypeVar("Value")

# A signal that reaches another thread does not wake the waiting one, and on Windows none does.
_WAKE_SECONDS = 0.1
# Long enough for work that heeds `stop` to end, and too short to try a user's patience.
_STOPPING_SECONDS = 0.3


_given_up: WeakSet[threading.Thread] = WeakSet()


def interruptibly(work: Callable[[], Value], stop: Callable[[], object] | None = None) -> Value:
    """Do `work`, which must release the GIL, on a new thread, while this one waits where it can hear a signal.

    On an interrupt the work is withdrawn, and left to end unheard. Work with a `stop` is told so through that, and
    keeps its own time. Any other learns it from the clock, and is also given up with `TimeLimitError` once overdue.
    """
    outcome: Future[Value] = Future()
    withdrawn = threading.Event()

    def run() -> None:
        try:
            with until(withdrawn):
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(run,), name="sourcing", daemon=True)
    try:
        thread.start()
        while not wait([outcome], _WAKE_SECONDS).done:
            if stop is None and is_overdue():
                require_time()
    except BaseException:
        withdrawn.set()
        if stop is None:
            _given_up.add(thread)
        else:
            stop()
            wait([outcome], _STOPPING_SECONDS)
        raise
    return outcome.result()


def unfinished() -> list[threading.Thread]:
    """The threads of work that was given up and has yet to end."""
    return [thread for thread in list(_given_up) if thread.is_alive()]


@atexit.register
def _finish() -> None:
    """As Python exits it frees each thread's SuperLU memory, even under a factorisation that is still running."""
    for thread in unfinished():
        thread.join()
