"""What every model's public class offers."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

from sourcing.core.arguments import WholeLike
from sourcing.core.clock import time_limit
from sourcing.core.errors import InputError
from sourcing.core.memory import reuse_freed_memory
from sourcing.core.output import PROGRAM_SUFFIXES, require_writable
from sourcing.frame.case import Case, file_warnings
from sourcing.frame.export import write_program
from sourcing.frame.result import Result
from sourcing.present.document import Block, Document, Paragraph

PyomoModel: TypeAlias = Any
"""A `ConcreteModel`. Under that name a type checker refuses `model.order["main"]`, as it cannot know the components."""

ResultType = TypeVar("ResultType", bound=Result, covariant=True)

FEWEST_TESTED = 2
"""With fewer periods, a backtest's gain would have no interval."""


class Problem(Case, Generic[ResultType]):
    """A case that can be solved, explained and exported: what every model's class has in common.

    A problem is built from keywords, which are the keys of its case file. It never changes, and `replace` gives a
    variant. A table of keys, such as `solve`, is given as a dict. A bad key raises `InputError` at once.
    """

    def solve(self, **options: Any) -> ResultType:
        """Find the best plan or policy, or value the one that the case gives, and check the answer.

        Args:
            options: Keys of `[solve]` to override, as in `solve(method="kkt", time_limit=60)`.

        Raises:
            SourcingError: If there is no answer. A failed check raises nothing, so look at `result.check.passed`.
        """
        if options:
            return self.replace({f"solve.{key}": value for key, value in options.items()}).solve()
        with self._working():
            return self._solve()

    @contextmanager
    def _working(self) -> Iterator[None]:
        reuse_freed_memory()
        with time_limit(self.options.time_limit):
            yield

    def backtest(self, periods: WholeLike | None = None, ahead: WholeLike = 1) -> Result:
        """What the case would have earned on its own history. Only a `newsvendor` has one."""
        raise no_backtest(self.model)

    @abstractmethod
    def to_pyomo(self) -> PyomoModel:
        """The program as a plain Pyomo `ConcreteModel` with readable names, in the case's own units."""

    def export(self, path: str | Path) -> None:
        """Write the program of `to_pyomo` as an `.lp` or `.mps` file with readable names."""
        require_writable(path, PROGRAM_SUFFIXES)
        write_program(self.to_pyomo(), path)

    def explain(self) -> Document:
        """The formulation with the case's own numbers, and what the solution says about it.

        The document prints as text and is typeset in a notebook. It has `to_markdown()` and `to_latex()`.
        """
        warnings = [Paragraph(f"Warning: {warning}", alert=True) for warning in file_warnings(self)]
        with time_limit(self.options.time_limit):
            return Document(self.title or self.model, [*warnings, *self._explain()])

    @abstractmethod
    def _solve(self) -> ResultType: ...

    @abstractmethod
    def _explain(self) -> list[Block]: ...


Task = Callable[[Problem[Result]], Result]
"""What is asked of a problem: a solve or a backtest."""


def no_backtest(model: str) -> InputError:
    return InputError(f"only a `newsvendor` can be backtested, and this is a `{model}`; solve it instead.")


def backtest_counts(periods: WholeLike | None, ahead: WholeLike) -> tuple[int | None, int]:
    counts = [("ahead", ahead, 1)] + [("periods", periods, FEWEST_TESTED)] * (periods is not None)
    for name, count, least in counts:
        if isinstance(count, bool) or not isinstance(count, Integral) or not least <= int(count) < 2**31:
            raise InputError(f"`{name}` must be a whole number from {least} up, not {count!r}.")
    return None if periods is None else int(periods), int(ahead)
