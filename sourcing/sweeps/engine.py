"""Running cases into a store: skip what it holds, keep the workers fed, and write what they finish."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import chain, islice

from sourcing.core.errors import InputError, SourcingError
from sourcing.frame.problem import Problem, Task
from sourcing.frame.result import Result, failure_dict
from sourcing.sweeps.cases import LabelledCase
from sourcing.sweeps.columns import ID, is_legible, label_cells, result_cells, same_answer, to_text
from sourcing.sweeps.dependencies import Dependencies, dependencies
from sourcing.sweeps.fingerprint import fingerprint
from sourcing.sweeps.processes import Pool
from sourcing.sweeps.store import Cells, Store, row_id
from sourcing.sweeps.worker import Record, pickled, record_of

# Enough that no worker waits for the next case, and few enough that memory stays flat.
_CASES_PER_WORKER = 4
# How often to look for new workers, and for rows that wait to be written.
_WAKE_SECONDS = 0.5


@dataclass(frozen=True)
class Job:
    """`case_id` stands for the case's keys and data. The row's id adds what the user's code in it depends on."""

    index: int
    case_id: str
    labels: Cells
    problem: Problem[Result] | SourcingError
    dependencies: Dependencies

    @property
    def row_id(self) -> str:
        return f"{self.case_id}-{self.dependencies.digest}".rstrip("-")


class Engine:
    def __init__(self, store: Store, identity: object, task: Task) -> None:
        self._store, self._task = store, task
        self._identity = fingerprint(identity)
        self._not_text: set[str] = set()

    def text_columns(self) -> set[str]:
        """The columns in which a cell such as `101` is text, and not a number."""
        return {*self._store.labels, "message", "warnings"} - self._not_text

    def unsolved(self, cases: Iterable[LabelledCase]) -> Iterator[Job] | None:
        """What is left to do, if anything."""
        jobs = (self._job(index, case) for index, case in enumerate(cases))
        left = chain(self._among_stored(jobs), jobs)
        first = next(left, None)
        return None if first is None else chain([first], left)

    def run(self, jobs: Iterator[Job], pool: Pool | None, tick: Callable[[], None]) -> None:
        """Without a pool, the cases are solved in this process."""
        solved = ((job, _solved_here(job, self._task)) for job in jobs) if pool is None else self._solved_in(pool, jobs)
        for job, record in solved:
            answer = {name: to_text(value) for name, value in result_cells(record, job.labels).items()}
            stored = self._store.row(job.index)
            if not stored:
                tick()
            # Such a row has no record of its dependencies, so it stays for as long as its answer comes out the same.
            if stored.get(ID) == job.case_id and is_legible(stored) and same_answer(stored, answer):
                self._keep(job, stored)
            else:
                self._store.put(job.index, {**job.labels, **answer, ID: job.row_id})

    def _among_stored(self, jobs: Iterator[Job]) -> Iterator[Job]:
        """The gaps and the doubtful rows. They wait until every stored row has proved to be this sweep's own.

        A case with dependencies cannot wait, as the caller's generator may be about to change them.
        """
        waiting, count, seen = [], len(self._store.offsets), 0
        for job in islice(jobs, count):
            stored, seen = self._store.row(job.index), seen + 1
            if stored and not stored[ID].startswith(job.case_id):
                raise self._store.refusal("is from another sweep, or from before the case or its data changed")
            if _is_current(stored, job):
                self._keep(job, stored)
            elif job.dependencies.digest:
                yield job
            else:
                waiting.append(job)
        if seen < count:
            raise self._store.refusal("is from a longer sweep")
        self._store.accept()
        yield from waiting

    def _keep(self, job: Job, stored: Cells) -> None:
        """A spreadsheet may have turned the item `007` into `7`, or `1-2` into a date."""
        if any(stored.get(name) != label for name, label in job.labels.items()):
            self._store.put(job.index, {**stored, **job.labels})

    def _job(self, index: int, case: LabelledCase) -> Job:
        labels, problem = label_cells(case.labels), case.problem if isinstance(case.problem, Problem) else None
        unseen: list[object] = []
        case_id = row_id(index, fingerprint((self._identity, labels, problem), unseen))
        labels = label_cells(case.unnamed) | labels
        self._store.labels.update(dict.fromkeys(labels))
        self._not_text.update(name for name, value in labels.items() if not isinstance(value, str | None))
        texts = {name: to_text(value) for name, value in labels.items()}
        return Job(index, case_id, texts, case.problem, dependencies(unseen))

    def _solved_in(self, pool: Pool, jobs: Iterator[Job]) -> Iterator[tuple[Job, Record]]:
        running: dict[Future[Record], Job] = {}
        while True:
            room = _CASES_PER_WORKER * pool.capacity() - len(running)
            running |= {_submitted(job, self._task, pool): job for job in islice(jobs, max(room, 0))}
            if not running:
                return
            for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            self._store.catch_up()


def _is_current(stored: Cells, job: Job) -> bool:
    """Whether the row is sure to be what solving the case now would give."""
    is_known = isinstance(job.problem, Problem) and job.dependencies.complete
    return is_known and stored.get(ID) == job.row_id and is_legible(stored)


def _solved_here(job: Job, task: Task) -> Record:
    return record_of((job.problem, task)) if isinstance(job.problem, Problem) else failure_dict(job.problem, None)


def _submitted(job: Job, task: Task, pool: Pool) -> Future[Record]:
    """A case is solved here if it reads a value that no worker could be given."""
    if isinstance(job.problem, Problem):
        try:
            request = pickled(job.problem, task, job.dependencies.settings)
        except Exception as error:
            raise InputError(f"case {job.index + 1} cannot be sent to a worker ({error}); use workers=0.") from None
        if request is not None:
            return pool.submit(request)
    done: Future[Record] = Future()
    done.set_result(_solved_here(job, task))
    return done
