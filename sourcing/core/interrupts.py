"""Long calls into compiled code, which Ctrl-C could not otherwise end."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import TypeVar

Value = TypeVar("Value")

# A signal that reaches another thread does not wake the waiting one, and on Windows none does.
_WAKE_SECONDS = 0.1
# Long enough for work that heeds `stop` to end, and too short to try a user's patience.
_STOPPING_SECONDS = 0.3


def interruptibly(work: Callable[[], Value], stop: Callable[[], object] | None = None) -> Value:
    """Do `work` on a new thread, while this one waits where it can hear a signal.

    `work` must release the GIL. On an interrupt `stop` is called, and work that goes on is left to end unheard.
    """
    outcome: Future[Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=copy_context().run, args=(run,), name="sourcing", daemon=True).start()
        while not outcome.done():
            wait([outcome], _WAKE_SECONDS)
    except BaseException:
        if stop:
            stop()
            wait([outcome], _STOPPING_SECONDS)
        raise
    return outcome.result()
