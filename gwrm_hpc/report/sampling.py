"""Read parts of a result, so that memory does not grow with its size."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.store.result import Result


def every(length: int, most: int) -> slice:
    """An even stride that takes at most `most` of `length` items."""
    return slice(0, length, max(1, math.ceil(length / most)))


def thinned(result: Result, name: str, **most: int) -> NDArray[Any]:
    """An array with at most so many entries along the named dimensions, evenly spaced."""
    axes = zip(result.dimensions(name), result.shape(name), strict=True)
    return result.read(name, tuple(every(n, most.get(axis, n or 1)) for axis, n in axes))


def slabs(shape: tuple[int, ...], most: int) -> Iterator[tuple[slice, ...]]:
    """Indices that cover an array in C order, each with at most `most` entries."""
    if not shape:
        yield ()
    elif math.prod(shape):
        axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= most)
        rows = most // math.prod(shape[axis + 1 :])
        inner = [slice(0, length) for length in shape[axis + 1 :]]
        for place in np.ndindex(shape[:axis]):
            outer = [slice(index, index + 1) for index in place]
            for first in range(0, shape[axis], rows):
                yield (*outer, slice(first, min(first + rows, shape[axis])), *inner)
