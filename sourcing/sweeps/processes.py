"""Worker processes on this machine.

They are plain subprocesses rather than a `multiprocessing` pool. So a script needs no `__main__` guard,
a notebook works, a crash fails only the case that caused it, and none outlives its sweep.
"""

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, LifoQueue
from typing import Protocol

from sourcing.core.errors import SolverError
from sourcing.frame.result import failure_dict
from sourcing.sweeps.worker import Record

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_COMMAND = ("-P", "-c", "from sourcing.sweeps.worker import serve; serve()")
_ATTEMPTS = 2


class Pool(Protocol):
    def capacity(self) -> int:
        """How many cases can be solved at once."""

    def submit(self, pickled_problem: bytes) -> Future[Record]: ...


class Processes:
    """Lends each calling thread a process to solve in, and starts one only when none is idle."""

    def __init__(self) -> None:
        self._idle: LifoQueue[subprocess.Popen[bytes]] = LifoQueue()
        self._started: set[subprocess.Popen[bytes]] = set()
        self._stopped = False

    def solve(self, pickled_problem: bytes) -> Record:
        """A case gets a second process, since the first may have died through no fault of its own."""
        for attempt in range(_ATTEMPTS):
            process = self._start() if attempt else self._borrow()
            if (record := _exchange(process, pickled_problem)) is not None:
                self._idle.put(process)
                return record
            self._reap(process)
        error = SolverError(
            f"the worker process died twice on this case (exit status {process.returncode}), "
            "most likely for lack of memory; use fewer workers, or make the case smaller."
        )
        return failure_dict(error, None)

    def stop(self) -> None:
        self._stopped = True
        for process in list(self._started):
            process.kill()
        while not self._idle.empty():
            self._reap(self._idle.get())

    def _borrow(self) -> "subprocess.Popen[bytes]":
        try:
            return self._idle.get_nowait()
        except Empty:
            return self._start()

    def _start(self) -> "subprocess.Popen[bytes]":
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        for _ in range(_ATTEMPTS):
            if self._stopped:
                break
            with suppress(OSError):
                # In a session of its own, a worker does not hear the terminal's Ctrl-C.
                pipe = subprocess.PIPE
                process = subprocess.Popen(
                    [sys.executable, *_COMMAND],
                    stdin=pipe,
                    stdout=pipe,
                    env=environment,
                    start_new_session=True,
                )
                self._started.add(process)
                if not self._stopped and _exchange(process, None) is not None:
                    return process
                self._reap(process)
        raise SolverError("a worker process could not start; free some memory, or use fewer workers.")

    def _reap(self, process: "subprocess.Popen[bytes]") -> None:
        with suppress(OSError), process:
            process.kill()
        process.wait()
        self._started.discard(process)


class _LocalPool:
    def __init__(self, size: int) -> None:
        self._size = size
        self.threads = ThreadPoolExecutor(size)
        self.processes = Processes()

    def capacity(self) -> int:
        return self._size

    def submit(self, pickled_problem: bytes) -> Future[Record]:
        return self.threads.submit(self.processes.solve, pickled_problem)


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    pool = _LocalPool(workers)
    try:
        yield pool
    finally:
        pool.threads.shutdown(wait=False, cancel_futures=True)
        pool.processes.stop()
        pool.threads.shutdown()
        pool.processes.stop()  # Any that went idle in the meantime.


def usable_cores() -> int:
    """The cores that this process may run on, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def _exchange(process: "subprocess.Popen[bytes]", request: bytes | None) -> Record | None:
    """The process's next answer, or None if it has died."""
    assert process.stdin and process.stdout
    try:
        if request is not None:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
