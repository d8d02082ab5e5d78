"""Workers on a Dask cluster."""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from sourcing.core.errors import InputError, SolverError, SourcingError
from sourcing.core.quiet import ignoring_warnings
from sourcing.core.version import __version__
from sourcing.frame.result import failure_dict
from sourcing.sweeps.processes import Pool, Processes
from sourcing.sweeps.worker import Record

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
WORKER_SECONDS = 60

# Counting the workers is a round trip to the scheduler, which would cost more than a small case.
_RECOUNT_SECONDS = 2
# Threads would wait for each other's GIL and share a crash, so each thread of a Dask worker has a process of its own.
_PROCESSES = Processes()


def solve_on_worker(release: str, pickled_problem: bytes) -> Record:
    if release != __version__:
        raise InputError(f"a Dask worker has sourcing {__version__}; install {release} on them all.")
    return _PROCESSES.solve(pickled_problem)


class _ClusterPool:
    def __init__(self, client: "Client") -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._threads, self._recount_at = 1, 0.0

    def capacity(self) -> int:
        """Workers may join and leave while the sweep runs."""
        if self._client.status != "running":
            raise _lost("the scheduler has gone")
        if time.monotonic() > self._recount_at:
            with suppress(OSError):
                self._threads = max(sum(self._client.nthreads().values()), 1)
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        return self._threads

    def submit(self, pickled_problem: bytes) -> Future[Record]:
        outcome: Future[Record] = Future()
        try:
            with ignoring_warnings("Sending large graph"):
                task = self._executor.submit(solve_on_worker, __version__, pickled_problem)
        except Exception as error:
            raise _lost(error) from None
        task.add_done_callback(lambda done: _settle(outcome, done))
        return outcome


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; run: pip install 'sourcing[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    try:
        _await_workers(client, address)
        yield _ClusterPool(client)
    finally:
        client.close()


def _await_workers(client: "Client", address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except OSError:
        raise InputError(f"the scheduler has no workers; start some with `dask worker {address}`.") from None


def _settle(outcome: Future[Record], task: Future[Record]) -> None:
    """Only a case that keeps killing its workers has failed. Any other trouble is the cluster's."""
    from distributed import KilledWorker

    try:
        outcome.set_result(task.result())
    except KilledWorker:
        error = SolverError("several Dask workers died on this case; give them more memory.")
        outcome.set_result(failure_dict(error, None))
    except BaseException as error:
        outcome.set_exception(error if isinstance(error, SourcingError) else _lost(error))


def _lost(reason: object) -> SolverError:
    return SolverError(
        f"the cluster failed ({str(reason).strip()[:200] or 'a task was cancelled'}); see that it is up, "
        "with sourcing installed on its scheduler and workers, and run the sweep again to resume."
    )
