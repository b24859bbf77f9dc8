"""How a study describes the arrays of its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Field:
    """One dataset. A field named like its only dimension is that dimension's coordinate.

    `streamed` counts the leading dimensions that arrive block by block, flattened in C order.
    Zero means that the array is given whole, at the end.
    """

    dimensions: tuple[str, ...]
    description: str
    dtype: str = "float64"  # a NumPy name, or "str"
    streamed: int = 0
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Schema:
    """Every field of a result, and the length of each dimension.

    A length of None is found from the data: a streamed field grows by as many rows as each
    block gives, and a whole one brings its own shape.
    """

    dimensions: Mapping[str, int | None]
    fields: Mapping[str, Field]
