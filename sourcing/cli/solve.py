"""`sourcing solve`."""

import json
from collections.abc import Callable
from contextlib import suppress
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sourcing.cli.options import Method, Settings, changes_from, require_output
from sourcing.cli.terminal import complain, errors_as_sentences, naming, working_on
from sourcing.core.errors import InputError, SourcingError
from sourcing.core.output import PICTURE_SUFFIXES, REPORT_SUFFIXES

if TYPE_CHECKING:
    from sourcing.frame.result import Result

UNRELIABLE_ANSWER = 3

Writer = Callable[["Result"], object]


def solve(
    cases: Annotated[list[str], typer.Argument(metavar="CASE...", help="Case files, in TOML or JSON.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
    settings: Settings = None,
    method: Method = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="MDPs: also simulate the policy.")] = False,
    policy_csv: Annotated[
        str | None, typer.Option(metavar="FILE", help="MDPs: write the policy, one row a state.")
    ] = None,
    plan_csv: Annotated[
        str | None, typer.Option(metavar="FILE", help="Contracts: write what to order and reserve.")
    ] = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Draw the answer, as .png, .svg or .pdf.")] = None,
    report: Annotated[str | None, typer.Option(metavar="FILE.html", help="Write a self-contained page.")] = None,
) -> None:
    """Solve cases and check the answers."""
    with errors_as_sentences():
        changes = changes_from(settings, method) | ({"solve.simulate": True} if simulate else {})
        writers = _writers(cases, policy_csv, plan_csv, plot, report)
        exit_codes = [_solve_one(case, changes, as_json, writers) for case in cases]
    raise typer.Exit(max(exit_codes))


def _writers(
    cases: list[str], policy_csv: str | None, plan_csv: str | None, plot: str | None, report: str | None
) -> list[Writer]:
    """What to do with the result, once it is certain that every file can be written."""
    writers: dict[Path, Writer] = {}
    for path, suffixes, method in (
        (policy_csv, (), "write_policy"),
        (plan_csv, (), "write_plan"),
        (plot, PICTURE_SUFFIXES, "plot"),
        (report, REPORT_SUFFIXES, "report"),
    ):
        if path is None:
            continue
        if len(cases) > 1:
            raise InputError(f"{path} cannot hold {len(cases)} results; solve one case at a time.")
        target = require_output(path, cases, suffixes).resolve()
        if target in writers:
            raise InputError(f"{path} is named twice; give each output a file of its own.")
        writers[target] = methodcaller(method, path)
    return list(writers.values())


def _solve_one(case: str, changes: dict[str, Any], as_json: bool, writers: list[Writer]) -> int:
    from sourcing.files.case import load
    from sourcing.frame.result import failure_dict

    problem = None
    try:
        with naming(case), working_on(case):
            problem = load(case, changes)
            result = problem.solve()
            record = result.to_dict()
            answer = json.dumps({"case": case, **record}) if as_json else f"{result}\n"
    except SourcingError as error:
        complain(str(error))
        if as_json:
            model = problem.model if problem else _named_model(case, changes)
            print(json.dumps({"case": case, **failure_dict(error, model)}))
        return error.exit_code
    print(answer)
    return max([_exit_code(case, result), *(_write(case, result, writer) for writer in writers)])


def _named_model(case: str, changes: dict[str, Any]) -> str | None:
    """The model of a case that did not load, if the file gets as far as naming one."""
    from sourcing.catalog import model_name
    from sourcing.files.case import read_case

    with suppress(SourcingError), naming(case):
        keys = read_case(Path(case)).keys if Path(case).is_file() else {}
        return model_name({**keys, **changes}.get("model"))
    return None


def _exit_code(case: str, result: "Result") -> int:
    if result.status == "time_limit":
        complain(f"{case}: time ran out, so this is the best answer so far; raise `solve.time_limit`.")
    elif not result.check.passed:
        complain(f"{case}: the answer failed its check; see its warnings, or try another `--method`.")
    else:
        return 0
    return UNRELIABLE_ANSWER


def _write(case: str, result: "Result", writer: Writer) -> int:
    try:
        with naming(case), working_on(f"{case}: writing"):
            writer(result)
    except SourcingError as error:
        complain(str(error))
        return error.exit_code
    return 0
