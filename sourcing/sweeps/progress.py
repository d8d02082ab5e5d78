"""The progress bar, for terminals and notebooks."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(shown: bool | None, done: int, total: int | None) -> Iterator[Callable[[], None]]:
    """Yield what to call as each case finishes. By default the bar is shown only to someone watching."""
    if shown is None:
        shown = _is_terminal(sys.stderr) or "ipykernel" in sys.modules
    if not shown or sys.stderr is None:
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "cases,",
        progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
        "left" if total else "so far",
        # A notebook redraws a line just as a terminal does, and that needs no widgets installed.
        console=Console(file=sys.stderr, force_terminal=True, force_jupyter=False),
        refresh_per_second=2,
        speed_estimate_period=600,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as display:
        display.console.show_cursor(True)  # A kill would leave it hidden.
        task = display.add_task("", total=total, completed=done)
        yield lambda: display.advance(task)


def _is_terminal(stream: object) -> bool:
    """A host program may have no standard error, a closed one, or a stand-in that only writes."""
    try:
        return stream.isatty()  # type: ignore[attr-defined]
    except (AttributeError, ValueError):
        return False
