"""Running cases into a store: skip what it holds, keep the workers fed, and write what they finish."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import chain, islice

import cloudpickle

from sourcing.core.errors import InputError, SourcingError
from sourcing.frame.problem import Problem
from sourcing.frame.result import Result, failure_dict
from sourcing.present.document import Cell
from sourcing.sweeps.cases import LabelledCase
from sourcing.sweeps.columns import ID, label_cells, result_cells, to_text
from sourcing.sweeps.fingerprint import fingerprint
from sourcing.sweeps.processes import Pool
from sourcing.sweeps.store import Store, row_id
from sourcing.sweeps.worker import Record, record_of

# Enough that no worker waits for the next case, and few enough that memory stays flat.
_CASES_PER_WORKER = 4
# How often to look for new workers, and for rows that wait to be written.
_WAKE_SECONDS = 0.5


@dataclass(frozen=True)
class Job:
    index: int
    row_id: str
    labels: Mapping[str, Cell]
    problem: Problem[Result] | SourcingError


class Engine:
    def __init__(self, store: Store, identity: object) -> None:
        self._store = store
        self._identity = fingerprint(identity)
        self._not_text: set[str] = set()

    def text_columns(self) -> set[str]:
        """The columns in which a cell such as `101` is text, and not a number."""
        return {*self._store.labels, "message", "warnings"} - self._not_text

    def unsolved(self, cases: Iterable[LabelledCase]) -> Iterator[Job] | None:
        """What is left to do, if anything, once every stored row has proved to be this sweep's own."""
        jobs = (self._job(index, case) for index, case in enumerate(cases))
        gaps, seen = [], 0
        for seen, job in enumerate(islice(jobs, len(self._store.offsets)), 1):  # noqa: B007
            stored = self._store.stored_id(job.index)
            if stored is None:
                gaps.append(job)
            elif stored != job.row_id:
                raise self._store.refusal("is from another sweep, or from before the case or its data changed")
        if seen < len(self._store.offsets):
            raise self._store.refusal("is from a longer sweep")
        gaps.extend(islice(jobs, 1))
        return chain(gaps, jobs) if gaps else None

    def run(self, jobs: Iterator[Job], pool: Pool | None, tick: Callable[[], None]) -> None:
        """Without a pool, the cases are solved in this process."""
        for job, record in _solved_here(jobs) if pool is None else self._solved_in(pool, jobs):
            cells = {**job.labels, **result_cells(record, job.labels), ID: job.row_id}
            self._store.add(job.index, {name: to_text(value) for name, value in cells.items()})
            tick()

    def _job(self, index: int, case: LabelledCase) -> Job:
        labels = label_cells(case.labels)
        self._store.labels.update(dict.fromkeys(labels))
        self._not_text.update(name for name, value in labels.items() if not isinstance(value, str | None))
        problem = case.problem if isinstance(case.problem, Problem) else None
        return Job(index, row_id(index, fingerprint((self._identity, labels, problem))), labels, case.problem)

    def _solved_in(self, pool: Pool, jobs: Iterator[Job]) -> Iterator[tuple[Job, Record]]:
        running: dict[Future[Record], Job] = {}
        while True:
            room = _CASES_PER_WORKER * pool.capacity() - len(running)
            running |= {_submitted(job, pool): job for job in islice(jobs, max(room, 0))}
            if not running:
                return
            for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            self._store.catch_up()


def _solved_here(jobs: Iterator[Job]) -> Iterator[tuple[Job, Record]]:
    for job in jobs:
        problem = job.problem
        yield job, record_of(problem) if isinstance(problem, Problem) else failure_dict(problem, None)


def _submitted(job: Job, pool: Pool) -> Future[Record]:
    if isinstance(job.problem, SourcingError):
        failed: Future[Record] = Future()
        failed.set_result(failure_dict(job.problem, None))
        return failed
    try:
        pickled = cloudpickle.dumps(job.problem)
    except Exception as error:
        raise InputError(f"case {job.index + 1} cannot be sent to a worker ({error}); use workers=0.") from None
    return pool.submit(pickled)
