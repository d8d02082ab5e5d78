"""The time limit and the progress line of the solve that is running, within reach of any layer."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from sourcing.core.errors import TimeLimitError

Item = TypeVar("Item")

# A search takes many trials, so this is room for the last one's answer.
_OVERTIME_SHARE = 0.25
# Some hundredths of a second of Python. A loop shorter than this ends however late it is.
_ITEMS_BETWEEN_LOOKS = 2000

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_watcher: ContextVar[Callable[[str], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Allow the block `seconds` at most. An inner limit never extends an outer one."""
    ends = math.inf if seconds is None else time.monotonic() + seconds
    token = _deadline.set(min(ends, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def overtime(seconds: float | None) -> Iterator[None]:
    """Let the block finish the answer that is in hand, though it take a small share more than a limit of `seconds`."""
    deadline, grace = _deadline.get(), _OVERTIME_SHARE * (seconds or 0)
    token = _deadline.set(max(deadline, min(deadline, time.monotonic()) + grace))
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    """Infinite when there is no limit."""
    return max(_deadline.get() - time.monotonic(), 0.0)


def out_of_time() -> bool:
    return seconds_left() == 0


def require_time() -> None:
    if out_of_time():
        raise TimeLimitError("time ran out before there was an answer; raise `solve.time_limit`.")


def in_time(items: Iterable[Item]) -> Iterator[Item]:
    """The items of a long loop, which raises `TimeLimitError` soon after time runs out."""
    for number, item in enumerate(items, 1):
        if number % _ITEMS_BETWEEN_LOOKS == 0:
            require_time()
        yield item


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
