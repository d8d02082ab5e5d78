"""Solving one case, and the loop of a process that does nothing else."""

import os
import pickle
import sys
import threading
from collections.abc import Sequence
from queue import SimpleQueue
from typing import Any, BinaryIO

from sourcing.core.errors import SolverError, SourcingError
from sourcing.core.pickling import dumps
from sourcing.frame.problem import Problem, Task
from sourcing.frame.result import Result, failure_dict
from sourcing.sweeps.dependencies import Setting
from sourcing.tables.frames import Frame

Record = dict[str, Any]


def pickled(problem: Problem[Result], task: Task, settings: Sequence[Setting]) -> bytes | None:
    """The problem, with the present values of what its code reads. None if one of those cannot be pickled."""
    try:
        # The problem holds its own rows of a data frame, and a worker needs no others.
        return dumps((problem, task, settings), without=(Frame,))
    except Exception:
        dumps(problem)  # Raises if the fault is the problem's own.
        return None


def record_of(request: tuple[Problem[Result], Task] | bytes) -> Record:
    """The result as plain data. No failure escapes, so that one case cannot end a sweep."""
    model = None
    try:
        problem, task = _unpickled(request) if isinstance(request, bytes) else request
        model = problem.model
        return task(problem).to_dict()
    except SourcingError as error:
        return failure_dict(error, model)
    except Exception as error:
        return failure_dict(SolverError(f"the solve raised {type(error).__name__}: {error}"), model)


def serve() -> None:
    """Answer pickled problems on standard input with pickled records on standard output."""
    answers = os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, inbox), daemon=True).start()
    answer: Record = {}  # The first, empty answer says that this process has started.
    try:
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            answer = record_of(inbox.get())
    finally:
        os._exit(1)


def _unpickled(request: bytes) -> tuple[Problem[Result], Task]:
    problem, task, settings = pickle.loads(request)
    for owner, name, value in settings:
        setattr(owner, name, value)
    return problem, task


def _listen(requests: BinaryIO, inbox: SimpleQueue[bytes]) -> None:
    """The pipe closes when the sweep ends, however it ends. This process then goes too, even mid-solve."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
