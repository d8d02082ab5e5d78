"""The state as a user's formulas see it: whole numbers, whose powers do not wrap around."""

from typing import Any

import numpy as np

from sourcing.mdp.building.events import State

_LARGEST_WHOLE = 2.0**62


class _Levels(np.ndarray):
    """numpy lets `2**jobs` wrap around in silence, from 63 jobs on."""

    def __pow__(self, exponent: Any) -> Any:  # type: ignore[override]
        return _power(self, exponent)

    def __rpow__(self, base: Any) -> Any:  # type: ignore[override]
        return _power(base, self)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Only arrays of whole numbers need the guard."""
        plain = np.asarray(array)
        if return_scalar:
            return plain[()]
        return plain.view(_Levels) if plain.dtype.kind == "i" else plain


def for_formulas(state: State) -> State:
    return State({name: levels.view(_Levels) for name, levels in state.items()}, state.bounds)


def _power(base: Any, exponent: Any) -> Any:
    if (whole := np.power(base, exponent)).dtype.kind != "i":
        return whole
    real = np.float_power(base, exponent)
    return real if (np.abs(real) > _LARGEST_WHOLE).any() else whole
