"""A case's row: the names and order of its columns, and its values as CSV cells and back."""

import json
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sourcing.core.keys import Keys
from sourcing.core.output import as_spreadsheet_text
from sourcing.core.overrides import opened
from sourcing.core.paths import flatten
from sourcing.present.document import Cell

ID = "sweep_id"
LEADING = ("status", "objective")
CLOSING = ("model", "sense", "method", "warnings", "message", ID)
ALWAYS = (*LEADING, "check.passed", "warnings", "message", ID)

_LONGEST_CELL = 32_000  # A spreadsheet holds no more.
# The plan repeats the orders, and a list of limits would mean another thing in each row of its columns.
_LEFT_OUT = ("format", "plan", "binding")
_GROUPS = ("demand", "metrics", "check", "size", "read")
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,30})(\.[0-9]+)?([eE][-+][0-9]+)?")
# As we, a spreadsheet and pandas write them.
_FLAGS = {spelt(str(flag)): flag for flag in (True, False) for spelt in (str.lower, str.upper, str.title)}
# Ten times the methods' default tolerance, so that another path to the same optimum is no change.
_SAME_FIGURE = 1e-6
_BREAKS = re.compile(r"[\0\r\n]+")


def label_cells(labels: Mapping[str, object]) -> dict[str, Cell]:
    """A label gives way to the columns that every sweep has: an item's `status` becomes `input.status`."""
    reserved = (*ALWAYS, *CLOSING)
    return {_one_line(f"input.{name}" if name in reserved else name): _label(value) for name, value in labels.items()}


def result_cells(record: Mapping[str, Any], labels: Collection[str]) -> dict[str, Cell]:
    """A result's leaves by path. One that a label already names goes under `result.`."""
    kept = {**record, **dict.fromkeys(_LEFT_OUT), "warnings": " ".join(record.get("warnings", ()))}
    leaves = ((_one_line(path), value) for path, value in flatten(kept) if value not in (None, ""))
    return {f"result.{path}" if path in labels else path: value for path, value in leaves}


def in_order(names: Iterable[str], labels: Iterable[str]) -> list[str]:
    """Labels as they were given, then status, objective, decisions, metrics and check.

    Within a group the order goes by name, so that it cannot depend on which case finished first.
    """
    first = dict.fromkeys((*labels, *LEADING))
    return [*first, *sorted({*names, *ALWAYS} - first.keys(), key=_rank)]


def decisions(names: Iterable[str]) -> list[str]:
    return [name for name in names if _rank(name)[0] == 0 and name not in LEADING]


def to_text(value: Cell) -> str:
    if isinstance(value, str):
        text = _one_line(value)[:_LONGEST_CELL]
        return text if re.fullmatch(r"-[0-9]+([.,][0-9]+)?", text) else as_spreadsheet_text(text)
    return "" if value is None else repr(value).lower()


def from_text(cell: str, is_text: bool = False) -> Cell:
    if cell.startswith("'") and as_spreadsheet_text(cell[1:]) == cell:
        return cell[1:]
    if is_text or not cell:
        return cell or None
    if number := _NUMBER.fullmatch(cell):
        return float(cell) if number.lastindex else int(cell)
    return _FLAGS.get(cell, cell)


def is_legible(row: Mapping[str, str]) -> bool:
    """Whether a stored row still has an answer or a message. A spreadsheet may have translated or garbled it."""
    has_answer = row.get("check.passed") in _FLAGS and _NUMBER.fullmatch(row.get("objective", ""))
    return bool(row.get("status") and (has_answer or row.get("message"))) and "\ufffd" not in "".join(row.values())


def same_answer(stored: Mapping[str, str], fresh: Mapping[str, str]) -> bool:
    """Whether two rows agree in their status, message, decisions and metrics, whatever the method."""
    figures = [*decisions(fresh), *(name for name in fresh if name.startswith("metrics."))]
    names = [*LEADING, "check.passed", "message", *(name for name in figures if name in stored)]
    return all(_is_same(from_text(stored.get(name, "")), from_text(fresh.get(name, ""))) for name in names)


def _is_same(first: Cell, second: Cell) -> bool:
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=_SAME_FIGURE, abs_tol=_SAME_FIGURE**2)
    return first == second


def _one_line(text: str) -> str:
    """With one line to a row, a torn row is simply a last line without its end."""
    return _BREAKS.sub(" ", text)


def _label(value: Any) -> Cell:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and math.isnan(value):
        return None
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, Mapping | list | tuple | Keys):
        return json.dumps(value, default=_plain, ensure_ascii=False, skipkeys=True)
    return _plain(value)


def _plain(value: object) -> Any:
    if isinstance(value, Keys):
        return opened(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    # An address would differ from run to run.
    return re.sub(" at 0x[0-9a-fA-F]+", "", str(value))


def _rank(name: str) -> tuple[int, str, str]:
    order = (*_GROUPS, *CLOSING)
    group = name.partition(".")[0]
    natural = re.sub("[0-9]+", lambda digits: digits[0].zfill(12), name)
    return order.index(group) + 1 if group in order else 0, natural, name
