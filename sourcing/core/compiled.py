"""The one way to compile with numba. A cache that is damaged or cannot be written costs time, never the answer."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on the first call. The code runs without the GIL, and divides by zero as numpy does."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError, OSError):  # There is nowhere to keep a cache.
        dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001 (numba has no other way to choose the class)
    return dispatcher


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Unpickling a damaged file can raise anything, and a full disk or a read-only folder stops the writing."""

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()  # An empty index, so that the next save can mend the cache.
            return None

    def save_overload(self, signature: object, code: CompileResult) -> None:
        with suppress(Exception):
            super().save_overload(signature, code)
