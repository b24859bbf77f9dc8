"""One trajectory as a piecewise Chebyshev series, and its form in a result file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.store.result import Result, make_result
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.store.writing import PathLike

_FIELDS = {
    "variable": Field(("variable",), "name of each variable", "str"),
    "edge": Field(("edge",), "times at which the intervals meet"),
    "series": Field(("interval", "variable", "mode"), "Chebyshev coefficients"),
    "start": Field(("variable",), "the state at the first edge"),
    "final": Field(("variable",), "the state at the last edge"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts", "int64"),
}
_SCHEMA = Schema(dict.fromkeys(("variable", "edge", "interval", "mode", "counter")), _FIELDS)


class Solution(PiecewiseSeries):
    """Call it with times for the states there. It also has `start`, `final` and `work`."""

    def __init__(
        self,
        edges: Array,
        coefficients: Array,
        variables: Sequence[str],
        start: Array,
        final: Array,
        work: Work,
        configuration: Mapping[str, Any],
    ) -> None:
        super().__init__(edges, coefficients, variables)
        self.variables = tuple(variables)
        self.start, self.final, self.work = start, final, work
        self.configuration = configuration

    def __call__(self, times: Any) -> Array:
        values = super().__call__(times)
        # The series meets its end states only to rounding.
        for edge, state in zip(self.span, (self.start, self.final), strict=True):
            values[np.asarray(times) == edge] = state
        return values

    def save(self, path: PathLike, force: bool = False) -> Path:
        """Write a result file, which `gwrm_hpc.open` turns into a Solution again."""
        return self._result().save(path, force)

    def __repr__(self) -> str:
        first, last = self.span
        intervals, variables, modes = self.coefficients.shape
        return (
            f"<Solution of {variables} variables from t = {first:g} to {last:g}: "
            f"{intervals} intervals of degree {modes - 1}>"
        )

    def _result(self) -> Result:
        arrays = {"variable": self.variables, "edge": self.edges, "series": self.coefficients}
        arrays |= {"start": self.start, "final": self.final}
        arrays |= {"counter": Work._fields, "work": self.work}
        return make_result("solve", self.configuration, _SCHEMA, arrays)

    @classmethod
    def _from_result(cls, result: Result) -> Solution:
        series = result["edge"], result["series"], result["variable"].tolist()
        work = Work(*result["work"].tolist())
        return cls(*series, result["start"], result["final"], work, result.configuration)
