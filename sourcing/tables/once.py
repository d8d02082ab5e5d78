"""Reading a table once, however many products or cases take their rows from it."""

from collections.abc import Callable, Hashable, Iterator, MutableMapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Value = TypeVar("Value")
Cache = MutableMapping[Hashable, Any]

_cache: ContextVar[Cache | None] = ContextVar("tables", default=None)


@contextmanager
def reading_once(cache: Cache | None = None) -> Iterator[None]:
    """What the block reads is kept in `cache`. By default that is an outer block's, or else lasts as long as this."""
    token = _cache.set(next(each for each in (cache, _cache.get(), {}) if each is not None))
    try:
        yield
    finally:
        _cache.reset(token)


def once(key: Hashable, read: Callable[[], Value]) -> Value:
    if (cache := _cache.get()) is None:
        return read()
    if key not in cache:
        cache[key] = read()
    return cache[key]
