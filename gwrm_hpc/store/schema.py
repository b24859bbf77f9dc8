"""How a study describes the arrays of its result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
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

    def convert(self, values: Any) -> NDArray[Any]:
        """`values` in this field's type, copied only if they are not in it already."""
        return np.asarray(values, dtype=self.stored_dtype, order="C")

    @cached_property
    def stored_dtype(self) -> np.dtype[Any]:
        return np.dtype("int8" if self.dtype == "bool" else self.dtype)  # netCDF has no booleans


@dataclass(frozen=True)
class Schema:
    """Every field of a result, and the length of each dimension.

    A length of None is found from the data: a streamed field grows by as many rows as each
    block gives, and a whole one brings its own shape.
    """

    dimensions: Mapping[str, int | None]
    fields: Mapping[str, Field]

    def shape(self, name: str) -> tuple[int, ...] | None:
        """The field's shape, or None if only the data can tell."""
        lengths = [self.dimensions[dimension] for dimension in self.fields[name].dimensions]
        known = tuple(length for length in lengths if length is not None)
        return known if len(known) == len(lengths) else None

    def nbytes(self, name: str) -> int:
        """The field's size, as far as it is known beforehand."""
        return math.prod(self.shape(name) or (0,)) * self.fields[name].stored_dtype.itemsize

    def placed(self) -> dict[str, tuple[int, ...]]:
        """The shapes of the streamed fields in which every row has its place from the start."""
        return {
            name: shape
            for name, spec in self.fields.items()
            if spec.streamed and spec.dtype != "str" and (shape := self.shape(name)) is not None
        }

    def appended(self) -> list[str]:
        """The other streamed fields: a row's place depends on all the rows before it."""
        placed = self.placed()
        return [name for name, spec in self.fields.items() if spec.streamed and name not in placed]

    def stacked_shape(self, name: str, rows: int, row_shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape of an appended field that ended with `rows` rows."""
        spec = self.fields[name]
        lengths = [self.dimensions[dimension] for dimension in spec.dimensions]
        leading, trailing = lengths[: spec.streamed], lengths[spec.streamed :]
        missing = rows // (math.prod(length for length in leading if length is not None) or 1)
        return (
            *(missing if length is None else length for length in leading),
            *(row_shape or (length or 0 for length in trailing)),
        )

    def lengths(self, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, int]:
        """The length of each dimension in use, after checking that all the fields agree."""
        if set(shapes) != set(self.fields):
            odd = sorted(set(shapes) ^ set(self.fields))
            raise ValueError(f"the arrays and the schema differ in {odd}")
        lengths: dict[str, int] = {}
        for name, shape in shapes.items():
            dimensions = self.fields[name].dimensions
            if len(shape) != len(dimensions):
                raise ValueError(f"{name} has shape {shape}, but dimensions {dimensions}")
            for dimension, length in zip(dimensions, shape, strict=True):
                declared = self.dimensions[dimension]
                expected = lengths.setdefault(dimension, length if declared is None else declared)
                if length != expected:
                    raise ValueError(f"{name} has {length} along {dimension}, not {expected}")
        return lengths


def plain(value: Any) -> Any:
    """The `default` of `json.dumps` that lets NumPy values and read-only mappings through."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{value!r} cannot be stored as JSON")
