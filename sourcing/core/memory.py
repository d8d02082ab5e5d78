"""How much memory one solve may take, and how it gets it."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from sourcing.core.errors import InputError

GB = 2**30
# The rest is for the user's own data, and for the roughness of our estimates.
_SHARE = 0.5
# Where the system will not say, as on Windows.
_ASSUMED = 8 * GB
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# About what one step of a solve holds in temporary arrays, at the sizes where fetching them anew shows in its time.
_WORKING_SET = 8 * 2**20


@cache
def memory_limit() -> float:
    """In bytes: a share of the machine's memory, or of a container's or the process's limit if that is less."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return _SHARE * min((size for size in sizes if size > 0), default=_ASSUMED)


def require_memory(needed: float, subject: str, remedy: str) -> None:
    """Before it is taken. The `subject` ends in its verb, as in "a million states need"."""
    if needed > memory_limit():
        raise InputError(
            f"{subject} {needed / GB:.3g} GB of memory, and the limit here is {memory_limit() / GB:.3g} GB; {remedy}."
        )


@cache
def reuse_freed_memory() -> None:
    """Spare a solve the page faults that would take a fifth of its time.

    glibc hands free memory back to the system once there is twice as much as the largest block that it has freed, so
    each step would fetch the same pages again. Freeing one larger block, never touched, raises that mark.
    """
    bytes(_WORKING_SET)
