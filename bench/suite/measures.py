"""What the benchmarks without noise share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_ROUNDING = 1e-13  # a change below this is no regression


def unit(name: str) -> Callable[[Any], Any]:
    def label(benchmark: Any) -> Any:
        benchmark.unit = name
        return benchmark

    return label


def largest_error(found: ArrayLike, exact: ArrayLike) -> float:
    error = float(np.abs(np.subtract(found, exact)).max())
    if not np.isfinite(error):  # asv would take NaN for a skipped benchmark
        raise ArithmeticError("the answer is not finite")
    return max(error, _ROUNDING)


def count(result: Any, counter: str) -> int:
    return int(result["work"][result["counter"].tolist().index(counter)])
