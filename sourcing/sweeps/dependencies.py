"""What the user's own code in a case depends on: the functions that it calls and the values that they read.

`settings.HOLDING` is no key of the case, and yet it sets the answer. So a stored row is good only while it
is the same, and a worker, which imports `settings` afresh, has to be told its present value.
"""

import dis
import hashlib
import os
import pickle
import re
import sys
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import EnumType
from functools import cached_property, lru_cache
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from sourcing.core.keys import Keys
from sourcing.sweeps.fingerprint import fingerprint, plain_bytes
from sourcing.tables.table import Table

# Libraries that compute from their arguments alone, but for the few names that `_READS_THE_WORLD` matches.
_PURE_LIBRARIES = frozenset(
    {"sourcing", "numpy", "scipy", "pandas", "math", "cmath", "decimal", "fractions", "numbers", "statistics"}
    | {"builtins", "abc", "bisect", "collections", "copy", "copyreg", "dataclasses", "enum", "functools", "heapq"}
    | {"itertools", "logging", "operator", "types", "typing", "warnings"}
)
_READS_THE_WORLD = re.compile(
    r"open|input|eval|exec|__import__|random|rvs|now|today|memmap|(load|read).*|.*from(txt|file)"
)
# With one of these, code may read an attribute whose name it does not spell out.
_READS_ANY_NAME = frozenset({"getattr", "vars", "globals", "attrgetter", "__dict__"})
# A distribution's caches, and numpy's random state, which a solve never draws from.
_SCIPY_WORKING_STATE = ("_cache", "_random_state")


class Setting(NamedTuple):
    """An attribute of one of the user's modules or classes."""

    owner: ModuleType | type
    name: str
    value: object


@dataclass(frozen=True)
class Dependencies:
    """`digest` is empty if there are none. It is not `complete` if the code may read a file, the clock or the like."""

    digest: str = ""
    complete: bool = True
    settings: Sequence[Setting] = ()


def dependencies(objects: Sequence[object]) -> Dependencies:
    """Those of some functions, classes or other objects."""
    return _Search().run(objects) if objects else Dependencies()


class _Search:
    """Breadth first through all that can be reached. It stops at the names of libraries."""

    def __init__(self) -> None:
        self._queue: deque[object] = deque()
        self._digest = hashlib.blake2b(digest_size=8)
        # The objects are held too, so that no other can take the same id.
        self._seen: dict[int, tuple[int, object]] = {}
        self._names: set[str] = set()
        self._modules: dict[ModuleType, set[str]] = {}
        self._settings: list[Setting] = []
        self._complete = True

    def run(self, objects: Iterable[object]) -> Dependencies:
        self._queue.extend(objects)
        while self._queue:
            while self._queue:
                self._visit(self._queue.popleft())
            self._queue.extend(self._attributes_of_modules())
        complete = self._complete and not any(map(_READS_THE_WORLD.fullmatch, self._names))
        return Dependencies(self._digest.hexdigest(), complete, self._settings)

    def _visit(self, value: object) -> None:
        if (plain := plain_bytes(value)) is not None:
            self._digest.update(plain)
        elif id(value) in self._seen:
            self._digest.update(f"#{self._seen[id(value)][0]},".encode())
        else:
            self._seen[id(value)] = len(self._seen), value
            try:
                parts = self._parts(value)
            except Exception:  # An object may refuse to be taken apart in any way that it likes.
                parts, self._complete = [], False
            self._digest.update(f"{type(value).__name__}[{len(parts)}],".encode())
            self._queue.extend(parts)

    def _parts(self, value: Any) -> Sequence[object]:
        if type(value) in (list, tuple):
            return value
        if type(value) in (dict, MappingProxyType):
            return [part for pair in value.items() for part in pair]
        if type(value) in (set, frozenset):
            return sorted(value, key=fingerprint)
        match value:
            case Keys() | Table():
                unseen: list[object] = []
                return [fingerprint(value, unseen), *unseen]
            case ModuleType():
                return self._module_parts(value)
            case type():
                return self._class_parts(value)
            case FunctionType():
                return self._function_parts(value)
            case CodeType():
                self._names.update(value.co_names)
                return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
            case MethodType():
                return [value.__func__, value.__self__]
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
        return self._object_parts(value)

    def _module_parts(self, module: ModuleType) -> Sequence[object]:
        if _is_library(module.__name__):
            return self._library_name(module.__name__, module.__name__.rpartition(".")[2])
        self._modules.setdefault(module, set())
        return [module.__name__]

    def _attributes_of_modules(self) -> list[object]:
        """Of the user's modules, the attributes that the code met so far has a name for."""
        parts, any_name = [], not self._names.isdisjoint(_READS_ANY_NAME)
        for module, taken in self._modules.items():
            named = (name for name in vars(module) if name in self._names or any_name)
            new = sorted(name for name in named if name not in taken and not name.startswith("__"))
            taken.update(new)
            parts += self._read(vars(module), new, module)
        return parts

    def _class_parts(self, kind: type) -> Sequence[object]:
        if issubclass(kind, Keys):
            return [kind.__name__]
        # A class that a library makes on request, as scipy's `make_distribution` does, may enclose the user's code.
        is_local = "<locals>" in kind.__qualname__
        if _is_library(kind.__module__) and not (is_local and _is_pure(kind.__module__)):
            return self._library_name(kind.__module__, kind.__name__)
        members = vars(kind)
        own = [name for name in members if not name.startswith(("__", "_abc_"))]
        special = [member for name, member in members.items() if _is_special_method(name, member)]
        owner = None if is_local or isinstance(kind, EnumType) else kind
        return [kind.__name__, *kind.__bases__, *special, *self._read(members, own, owner)]

    def _function_parts(self, function: FunctionType) -> Sequence[object]:
        enclosed = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # A variable that has not been assigned yet.
                enclosed.append(cell.cell_contents)
        home = function.__globals__.get("__name__", "__main__")
        if _is_library(home):
            return [*self._library_name(home, function.__name__), *enclosed]
        names, imports = _names_read(function.__code__)
        module = sys.modules.get(home)
        package = function.__globals__.get("__package__")
        modules = [sys.modules.get(name) or sys.modules.get(f"{package}.{name}".rstrip(".")) for name in imports]
        self._complete &= all(modules)
        modules += [module] if "globals" in names else []
        # Any other function travels with its globals.
        is_imported_by_workers = "<" not in function.__qualname__
        read = self._read(function.__globals__, names, module if is_imported_by_workers else None)
        own = [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
        return [*own, *enclosed, *modules, *read]

    def _object_parts(self, value: Any) -> Sequence[object]:
        """Whatever a pickle of the object would hold."""
        if hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        if hasattr(value, "isf") and hasattr(value, "variable"):  # Our family around one of scipy's newer objects.
            return [value.variable]
        if isinstance(value, np.ufunc):
            return [value.__name__]
        if isinstance(value, BuiltinFunctionType):
            return [value.__self__, *self._library_name("builtins", value.__name__)]
        if not _is_pure(type(value).__module__):
            return [type(value)]
        reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        if isinstance(reduced, str):
            return [reduced]
        _, arguments, state, items, pairs = [*reduced, None, None, None][:5]
        if isinstance(state, dict) and (hasattr(value, "isf") or hasattr(value, "iccdf")):
            state = {name: part for name, part in state.items() if not name.endswith(_SCIPY_WORKING_STATE)}
        return [type(value), arguments, state, list(items or ()), list(pairs or ())]

    def _library_name(self, module: str, name: str) -> list[object]:
        self._complete &= _is_pure(module) and not any(map(_READS_THE_WORLD.fullmatch, [*module.split("."), name]))
        self._names.update(_READS_ANY_NAME & {name})
        return [module, name]

    def _read(self, space: Mapping[str, object], names: Iterable[str], owner: ModuleType | type | None) -> list[object]:
        found = {name: space[name] for name in names if name in space}
        if owner is not None and owner.__name__ != "__main__":
            self._settings += [Setting(owner, name, value) for name, value in found.items() if _can_be_set(value)]
        return [part for pair in found.items() for part in pair]


@lru_cache(maxsize=1024)
def _names_read(code: CodeType) -> tuple[list[str], list[str]]:
    """The global names and the imports of some code, and of the functions and comprehensions within it."""
    names, imports = [], []
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            imports += [instruction.argval, instruction.argval.partition(".")[0]]
        elif isinstance(instruction.argval, CodeType):
            inner_names, inner_imports = _names_read(instruction.argval)
            names, imports = names + inner_names, imports + inner_imports
    return names, imports


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    installed = "-packages" in str(getattr(sys.modules.get(package), "__file__", ""))
    return package != "__main__" and (installed or package == "sourcing" or package in sys.stdlib_module_names)


def _is_pure(module: str) -> bool:
    """The user's own code counts as pure, since it is searched in its turn."""
    return module.partition(".")[0].lstrip("_") in _PURE_LIBRARIES or not _is_library(module)


def _is_special_method(name: str, member: object) -> bool:
    return name.startswith("__") and name != "__repr__" and isinstance(member, FunctionType)


def _can_be_set(value: object) -> bool:
    """Data and plain functions. A copy of a bare `object()` would no longer be the marker that it is."""
    if isinstance(value, ModuleType | type) or type(value) is object or value is os.environ:
        return False
    return isinstance(value, FunctionType) or not hasattr(type(value), "__get__")
