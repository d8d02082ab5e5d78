"""The time limit and the progress line of the solve that is running, within reach of any layer."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, replace
from threading import Event
from typing import TypeVar

from sourcing.core.errors import TimeLimitError

Item = TypeVar("Item")

# A search takes many trials and a method many steps, so this is room to end the last one.
_OVERTIME_SHARE = 0.25
# Seconds. A shorter overrun is not worth the loss of an answer.
_LEAST_GRACE = 1.0
# Some hundredths of a second of Python. A loop shorter than this ends however late it is.
_ITEMS_BETWEEN_LOOKS = 2000
# Likewise for steps of some milliseconds.
_FEW_STEPS = 20


@dataclass(frozen=True)
class _Limit:
    """`grace` is how long past the `deadline` a step is waited for. Another thread may set `withdrawn`."""

    deadline: float = math.inf
    grace: float = 0.0
    withdrawn: Event | None = None


_limit: ContextVar[_Limit] = ContextVar("limit", default=_Limit())  # noqa: B039 (it is frozen)
_watcher: ContextVar[Callable[[str], None] | None] = ContextVar("watcher", default=None)


def time_limit(seconds: float | None) -> AbstractContextManager[None]:
    """Allow the block `seconds` at most. An inner limit never extends an outer one."""
    outer = _limit.get()
    if seconds is None or (deadline := time.monotonic() + seconds) >= outer.deadline:
        return nullcontext()
    return _under(replace(outer, deadline=deadline, grace=max(_OVERTIME_SHARE * seconds, _LEAST_GRACE)))


def overtime(seconds: float | None) -> AbstractContextManager[None]:
    """Let the block finish the answer that is in hand, though it take a small share more than a limit of `seconds`."""
    limit, extra = _limit.get(), _OVERTIME_SHARE * (seconds or 0)
    return _under(replace(limit, deadline=max(limit.deadline, min(limit.deadline, time.monotonic()) + extra)))


def until(withdrawn: Event) -> AbstractContextManager[None]:
    """The block is out of time as soon as the event is set."""
    return _under(replace(_limit.get(), withdrawn=withdrawn))


@contextmanager
def _under(limit: _Limit) -> Iterator[None]:
    token = _limit.set(limit)
    try:
        yield
    finally:
        _limit.reset(token)


def seconds_left() -> float:
    """Infinite when there is no limit."""
    limit = _limit.get()
    return 0.0 if limit.withdrawn and limit.withdrawn.is_set() else max(limit.deadline - time.monotonic(), 0.0)


def is_overdue() -> bool:
    """Whether time ran out so long ago that a step which is still running should be given up."""
    limit = _limit.get()
    return time.monotonic() > limit.deadline + limit.grace


def out_of_time() -> bool:
    return seconds_left() == 0


def require_time() -> None:
    if out_of_time():
        raise TimeLimitError("time ran out before there was an answer; raise `solve.time_limit`.")


def end_if_withdrawn() -> None:
    """Leave a long step whose result nobody waits for any more."""
    if (withdrawn := _limit.get().withdrawn) and withdrawn.is_set():
        require_time()


def in_time(items: Iterable[Item]) -> Iterator[Item]:
    """The items of a long loop, which raises `TimeLimitError` soon after time runs out."""
    for number, item in enumerate(items, 1):
        if number % _ITEMS_BETWEEN_LOOKS == 0:
            require_time()
        yield item


def unless_overdue(steps: Iterable[Item]) -> Iterator[Item]:
    """The steps of a loop that an answer needs whole. It raises `TimeLimitError` only once the grace is spent too."""
    for number, step in enumerate(steps):
        if number >= _FEW_STEPS and is_overdue():
            require_time()
        yield step


@contextmanager
def watching(watcher: Callable[[str], None]) -> Iterator[None]:
    """Send the block's progress lines to `watcher`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def progress(line: str) -> None:
    """Say what a long computation is doing, if anyone is watching."""
    if watcher := _watcher.get():
        watcher(line)
