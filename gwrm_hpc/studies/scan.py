"""A grid over any number of a model's parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.declarations import by_name
from gwrm_hpc.models.model import Model, parameter_vector


class Scan:
    """Points are numbered with the last parameter running fastest. No parameters is one point."""

    def __init__(self, model: Model, axes: Mapping[str, ArrayLike] | None) -> None:
        self.axes: dict[str, Array] = {}
        for name, given in by_name("scan", axes).items():
            if name not in model.parameters:
                raise unknown("parameter", name, model.parameters)
            values = np.atleast_1d(checks.finite_array(f"the scan of {name}", given))
            if values.ndim != 1 or not len(values):
                raise InputError(
                    f"the scan of {name} must be a list of values, not of shape {values.shape}"
                )
            self.axes[name] = values
        self.shape = tuple(map(len, self.axes.values()))
        self.points = math.prod(self.shape)
        self._defaults = parameter_vector(model)
        self._columns = [list(model.parameters).index(name) for name in self.axes]

    def parameters(self, points: NDArray[np.int64]) -> Array:
        """All the model's parameters, in one row for each of `points`."""
        rows = np.tile(self._defaults, (len(points), 1))
        places = np.unravel_index(points, self.shape) if self.axes else ()
        for column, values, place in zip(self._columns, self.axes.values(), places, strict=True):
            rows[:, column] = values[place]
        return rows
