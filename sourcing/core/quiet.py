"""Silence for another library's warnings, on this thread alone.

`warnings.catch_warnings` swaps the filters of the whole process, so two threads in it leave the wrong ones behind.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import cast


@dataclass(eq=False)
class _OnOneThread:
    """Stands where a filter has the regular expression for its message."""

    pattern: str
    thread: int | None

    def match(self, message: str) -> bool:
        return threading.get_ident() == self.thread and re.match(self.pattern, message) is not None


@contextmanager
def ignoring_warnings(pattern: str = "") -> Iterator[None]:
    """Drop the block's warnings, or those whose message starts with `pattern`."""
    matcher = _OnOneThread(pattern, threading.get_ident())
    entry = ("ignore", matcher, Warning, None, 0)
    filters = _filters()
    filters.insert(0, entry)
    try:
        yield
    finally:
        matcher.thread = None  # Another thread's `catch_warnings` may have kept a copy.
        for holder in (filters, _filters()):
            with suppress(ValueError):
                holder.remove(entry)


def _filters() -> list[object]:
    return cast(list[object], warnings.filters)
