"""The state as a user's formulas see it: whole numbers, whose powers and products do not wrap around."""

from typing import Any

import numpy as np

from sourcing.mdp.building.events import State

_LARGEST_WHOLE = 2.0**62
_GROWING = (np.power, np.square, np.multiply)


class _Levels(np.ndarray):
    """numpy lets `2**jobs` wrap around in silence, from 63 jobs on. Here such a result is given in floats."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # An operator has no options, but for its own left side if it works in place.
        is_operator = all(name == "out" and each[0] is inputs[0] for name, each in options.items())
        inputs = tuple(map(_plain, inputs))
        if ufunc in _GROWING and method == "__call__" and is_operator and all(map(_is_whole, inputs)):
            real = ufunc(*inputs, dtype=float)
            if (np.abs(np.asarray(real)) > _LARGEST_WHOLE).any():
                return real
        return _guarded(getattr(ufunc, method)(*inputs, **{name: _plain(each) for name, each in options.items()}))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _guarded(super().__array_function__(function, types, arguments, options))


def for_formulas(state: State) -> State:
    return State({name: levels.view(_Levels) for name, levels in state.items()}, state.bounds)


def _is_whole(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "ib"


def _guarded(value: Any) -> Any:
    return value.view(_Levels) if type(value) is np.ndarray and value.dtype.kind == "i" else value


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value.view(np.ndarray) if isinstance(value, _Levels) else value
