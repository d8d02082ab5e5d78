"""The command's manners: clean standard output, one-sentence errors, progress, and Ctrl-C."""

import atexit
import os
import signal
import socket
import sys
import textwrap
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import typer

from sourcing.core.clock import watching
from sourcing.core.errors import SolverError, SourcingError
from sourcing.core.interrupts import unfinished
from sourcing.present.document import printable
from sourcing.present.spelling import encoding_of, spelt_out

INTERRUPTED = 130
PIPE_CLOSED = 141
_GRACE_SECONDS = 1.0


def reserve_standard_output() -> None:
    """Keep standard output for our own lines: whatever a compiled solver prints there is discarded."""
    sys.stdout, sys.stderr = (stream or open(os.devnull, "w") for stream in (sys.stdout, sys.stderr))  # noqa: PTH123, SIM115
    sys.stdout = _duplicate(sys.stdout)
    _discard(1)
    atexit.register(_flush_quietly, sys.stdout)


@contextmanager
def prompt_exit() -> Iterator[None]:
    """Python would wait, as it exits, for the last step of a solve that was given up."""
    try:
        yield
    except SystemExit as leaving:
        if unfinished() and isinstance(leaving.code, int):
            _flush_quietly(sys.stdout)
            _flush_quietly(sys.stderr)
            os._exit(leaving.code)
        raise


def complain(message: str) -> None:
    print(f"sourcing: {spelt_out(printable(message), encoding_of(sys.stderr))}", file=sys.stderr)


def print_file(text: str) -> None:
    """Print what is meant for a file, such as TOML or Markdown, in UTF-8 whatever the terminal's encoding."""
    typer.echo(text.encode(), nl=not text.endswith("\n"))


@contextmanager
def errors_as_sentences() -> Iterator[None]:
    """End the command with the error's message and exit code, or quietly on Ctrl-C or a closed pipe."""
    try:
        with surprises_as_errors():
            yield
    except BrokenPipeError:
        raise typer.Exit(PIPE_CLOSED) from None
    except SourcingError as error:
        complain(str(error))
        raise typer.Exit(error.exit_code) from None
    except KeyboardInterrupt:
        complain("interrupted.")
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def surprises_as_errors() -> Iterator[None]:
    """Turn whatever the library did not foresee into an error with a message."""
    try:
        yield
    except (SourcingError, BrokenPipeError, typer.Exit):
        raise
    except MemoryError:
        raise SolverError("memory ran out; use fewer scenarios or narrower `[bounds]`.") from None
    except OSError as error:
        raise SolverError(f"the system refused an operation: {error}.") from None
    except Exception as error:
        cause = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
        raise SolverError(f"a fault in sourcing stopped the work ({cause}); please report it.") from None


@contextmanager
def naming(case: str) -> Iterator[None]:
    """Start the message of any error in the block with the case's name."""
    try:
        with surprises_as_errors():
            yield
    except SourcingError as error:
        if str(error).startswith(f"{case}: "):
            raise
        raise type(error)(f"{case}: {error}") from None


@contextmanager
def working_on(label: str) -> Iterator[None]:
    """Show the block's progress if standard error is a terminal, and let Ctrl-C end it."""
    with _prompt_interrupt():
        if not sys.stderr.isatty():
            yield
            return
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        spinner = SpinnerColumn("dots" if encoding_of(sys.stderr).startswith("utf") else "line")
        columns = (spinner, TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
        with Progress(
            *columns, console=Console(file=sys.stderr), transient=True, redirect_stdout=False, redirect_stderr=False
        ) as display:
            display.console.show_cursor(True)
            task = display.add_task(printable(label))
            with watching(lambda line: display.update(task, description=printable(f"{label}: {line}"))):
                yield


@contextmanager
def _prompt_interrupt() -> Iterator[None]:
    """Python notices Ctrl-C only between calls into compiled code; leave anyway if one runs on."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    previous = signal.set_wakeup_fd(bell.fileno())
    screen, finished = os.dup((sys.__stderr__ or sys.stderr).fileno()), threading.Event()

    def watch() -> None:
        while signals := listener.recv(64):
            if signal.SIGINT in signals:
                time.sleep(_GRACE_SECONDS)
                if not finished.is_set():
                    os.write(screen, b"\nsourcing: interrupted.\n")
                    os._exit(INTERRUPTED)
        listener.close()
        os.close(screen)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        signal.set_wakeup_fd(previous)
        bell.close()


def _flush_quietly(stream: TextIO) -> None:
    """Drop what cannot be written, which Python would otherwise report at exit with a traceback."""
    try:
        stream.flush()
    except OSError:
        _discard(stream.fileno())


def _discard(descriptor: int) -> None:
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), descriptor)


def _duplicate(stream: TextIO) -> TextIO:
    descriptor = os.dup(stream.fileno())
    return os.fdopen(descriptor, "w", buffering=1, encoding=stream.encoding, errors="backslashreplace")
