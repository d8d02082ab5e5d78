"""The one way to pickle what a user gave us, lambdas and local classes included."""

import io
import sys

import cloudpickle


def dumps(value: object, without: tuple[type, ...] = ()) -> bytes:
    """Objects of the types `without` come back as None."""
    pickler = _Pickler(file := io.BytesIO())
    pickler.without = without
    pickler.dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    without: tuple[type, ...]

    def reducer_override(self, value: object) -> object:
        if isinstance(value, self.without):
            return type(None), ()
        # A pickle calls `Normal.__new__` without parameters, and scipy then makes the standard normal instead.
        if type(value) is getattr(sys.modules.get("scipy.stats"), "Normal", None):
            return object.__new__, (type(value),), vars(value)
        return super().reducer_override(value)
