"""A digest of a case that is the same in every run, so that a sweep can recognise its own rows.

A pickle would not do: its bytes depend on which objects happen to be shared, and on what is cached.
Stored sweeps hold these digests, so they can never change. `dependencies` adds what they do not see.
"""

import hashlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sourcing.core.keys import Keys
from sourcing.tables.frames import Frame
from sourcing.tables.table import Table

_PLAIN = frozenset({type(None), bool, int, float, str, bytes})
_DATA = (Keys, Table, Frame, dict, list, tuple, PurePath, range, np.ndarray, np.generic)


def fingerprint(value: object, unseen: list[object] | None = None) -> str:
    """Code and objects of unknown kinds, which may hold more than the digest sees, are added to `unseen`."""
    digest = hashlib.blake2b(digest_size=8)
    for piece in _pieces(value, (), unseen):
        digest.update(piece)
    return digest.hexdigest()


def plain_bytes(value: Any) -> bytes | None:
    """The whole of a number or a text, or of a list or an array of them."""
    if type(value) in _PLAIN or (type(value) in (list, tuple) and _PLAIN.issuperset(map(type, value))):
        return ascii(value).encode() + b","
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        return f"{value.dtype.kind}{value.shape}".encode() + value.tobytes()
    return None


def _pieces(value: object, within: tuple[int, ...], unseen: list[object] | None) -> Iterator[bytes]:
    if (plain := plain_bytes(value)) is not None:
        yield plain
    elif id(value) not in within:
        if unseen is not None and not (isinstance(value, _DATA) or hasattr(value, "tocoo")):
            unseen.append(value)
            unseen = None
        yield f"{type(value).__name__}(".encode()
        for part in _parts(value):
            yield from _pieces(part, (*within, id(value)), unseen)
        yield b")"


def _parts(value: Any) -> Sequence[object]:
    """What a compound value is made of."""
    match value:
        case Keys():
            # Private attributes hold data, such as a table's cells. Where and how the case was saved does not matter.
            private = (value.__pydantic_private__ or {}).items()
            data = (item for name, item in private if name not in ("_folder", "_warnings"))
            return [value.given_keys(), *data]
        case Table():
            return [value.digest]
        case Frame():
            return []  # Beside it stands the table of those of its rows that are used.
        case Mapping():
            return [part for pair in value.items() for part in pair]
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(map(fingerprint, value))
        case PurePath() | range():
            return [str(value)]
        case type() | ModuleType() | np.ufunc():
            return [value.__name__]
        case FunctionType() | CodeType() | MethodType() | partial():
            return _code_parts(value)
    return _object_parts(value)


def _object_parts(value: Any) -> Sequence[object]:
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value) if field.compare]
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen scipy distribution.
        return [value.dist.name, value.args, value.kwds]
    if hasattr(value, "tocoo"):
        matrix = value.tocoo()
        return [matrix.shape, matrix.row, matrix.col, matrix.data]
    if hasattr(value, "__array__"):
        return [np.asarray(value).tolist()]
    if " at 0x" not in repr(value):
        return [repr(value)]
    return [getattr(value, "__name__", None) or getattr(value, "__dict__", None)]


def _code_parts(value: FunctionType | CodeType | MethodType | partial[object]) -> Sequence[object]:
    """A user's function counts by its instructions and by the values that it refers to."""
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if _is_from_library(value):
        return [value.__module__, value.__qualname__]
    referred = [value.__globals__.get(name) for name in value.__code__.co_names]
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # A variable that has not been assigned yet.
            referred.append(cell.cell_contents)
    return [value.__code__, value.__defaults__, value.__kwdefaults__, referred]


def _is_from_library(function: FunctionType) -> bool:
    package = (function.__module__ or "").partition(".")[0]
    installed = package in ("sourcing", *sys.stdlib_module_names) or "-packages" in function.__code__.co_filename
    return installed and not function.__closure__
