"""Turn a caller's values into clean numbers and arrays, or refuse them by name."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.errors import InputError, unknown

Array = NDArray[np.float64]


def finite(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a real number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def non_negative(name: str, value: Any) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, not {number:g}")
    return number


def integer(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    """A whole number in a range; 1e6 counts as whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most}, not {value}")
    return int(value)


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)
    return value


def finite_array(name: str, values: Any) -> Array:
    """A contiguous float64 copy, so that the caller's array is never touched."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if isinstance(values, np.ndarray) and hasattr(values, "mask") and values.mask.any():
        raise InputError(f"{name} has masked values")
    if given.dtype.kind == "c":
        raise InputError(f"{name} must be real, not complex")
    if given.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers only")
    array = np.array(given, dtype=np.float64, order="C")
    good = np.isfinite(array)
    if not good.all():
        where = f" at index {np.argwhere(~good)[0].tolist()}" if array.ndim else ""
        raise InputError(f"{name} must be finite, but holds {array[~good][0]}{where}")
    return array
