"""One trajectory as a piecewise Chebyshev series, and its form in a result file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.store.result import Result, make_result
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.store.writing import PathLike

_FIELDS = {
    "variable": Field(("variable",), "name of each variable", "str"),
    "edge": Field(("edge",), "times at which the intervals meet"),
    "series": Field(("interval", "variable", "mode"), "Chebyshev coefficients"),
    "start": Field(("variable",), "the state at the first edge"),
    "final": Field(("variable",), "the state at the last edge, or NaN if the run failed"),
    "status": Field((), "0 for success", "int8"),
    "message": Field((), "why the run ended", "str"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts", "int64"),
}
_EVENT_FIELDS = {
    "event": Field(("event",), "name of each event", "str"),
    "stopped_by": Field((), "index of the event that ended the run, or -1", "int64"),
    "event_index": Field(("occurrence",), "which event occurred", "int64"),
    "event_time": Field(("occurrence",), "when it occurred, in the order of travel"),
    "event_direction": Field(("occurrence",), "1 from below, -1 from above", "int8"),
    "event_state": Field(("occurrence", "variable"), "the state then"),
}
_DIMENSIONS = dict.fromkeys(
    ("variable", "edge", "interval", "mode", "counter", "event", "occurrence")
)


class Occurrences(NamedTuple):
    """Where one event happened, in the order of travel."""

    name: str
    times: Array
    states: Array  # (times, variables)
    directions: NDArray[np.int8]  # 1 where zero was reached from below, -1 from above


class Ending(NamedTuple):
    status: int = Status.SUCCESS
    message: str = Status.SUCCESS.explanation
    stopped_by: int | None = None


class Solution(PiecewiseSeries):
    """What `solve` returns. Call it with times for the states there."""

    def __init__(
        self,
        series: PiecewiseSeries,
        start: Array,
        final: Array,
        work: Work,
        ending: Ending,
        configuration: Mapping[str, Any],
    ) -> None:
        self.edges, self.coefficients, self.names = series.edges, series.coefficients, series.names
        self.variables = series.names or ()
        self.start = start
        self.final = final  # at the end of `span`, which is as far as the run came
        self.work = work
        self.status = int(ending.status)  # 0, unless an IntegrationError carries this solution
        self.message = ending.message
        self.stopped_by = ending.stopped_by  # the index of the event that ended the run
        self.events: tuple[Occurrences, ...] = ()  # one for each event, in the order given
        self.configuration = configuration

    def __call__(self, times: ArrayLike) -> Array:
        values = super().__call__(times)
        # The series meets its end states only to rounding.
        for edge, state in zip(self.span, (self.start, self.final), strict=True):
            values[np.asarray(times, dtype=np.float64) == edge] = state
        return values

    def save(self, path: PathLike, force: bool = False) -> Path:
        """Write a result file, which `gwrm_hpc.open` turns into a Solution again."""
        return self._result().save(path, force)

    def __repr__(self) -> str:
        first, last = self.span
        intervals, variables, modes = self.coefficients.shape
        early = f"; {self.message}" if self.status or self.stopped_by is not None else ""
        return (
            f"<Solution of {variables} variables from t = {first:g} to {last:g}: "
            f"{intervals} intervals of degree {modes - 1}{early}>"
        )

    def _result(self) -> Result:
        arrays: dict[str, Any] = {"variable": self.variables}
        arrays |= {"edge": self.edges, "series": self.coefficients}
        # As for a failed member: nothing that reads end states may take this one for an answer.
        arrays |= {"start": self.start, "final": self.final * np.nan if self.status else self.final}
        arrays |= {"status": self.status, "message": self.message}
        arrays |= {"counter": Work._fields, "work": self.work}
        fields = _FIELDS
        if self.events:
            arrays, fields = arrays | self._event_arrays(), fields | _EVENT_FIELDS
        return make_result("solve", self.configuration, Schema(_DIMENSIONS, fields), arrays)

    def _event_arrays(self) -> dict[str, Any]:
        names, times, states, directions = zip(*self.events, strict=True)
        columns = {
            "event_index": np.repeat(np.arange(len(names)), [len(each) for each in times]),
            "event_time": np.concatenate(times),
            "event_direction": np.concatenate(directions),
            "event_state": np.concatenate(states),
        }
        order = np.argsort(self._heading * columns["event_time"], kind="stable")
        stopped_by = -1 if self.stopped_by is None else self.stopped_by
        in_order = {name: column[order] for name, column in columns.items()}
        return {"event": names, "stopped_by": stopped_by, **in_order}

    @classmethod
    def _from_result(cls, result: Result) -> Solution:
        series = PiecewiseSeries(result["edge"], result["series"], result["variable"].tolist())
        index = int(result.get("stopped_by", -1))
        ending = Ending(int(result["status"]), str(result["message"]), None if index < 0 else index)
        final = series.coefficients[-1].sum(axis=1) if ending.status else result["final"]
        work = Work(*result["work"].tolist())
        solution = cls(series, result["start"], final, work, ending, result.configuration)
        if "event" in result:
            columns = [result[f"event_{name}"] for name in ("time", "state", "direction")]
            solution.events = tuple(
                Occurrences(name, *(column[result["event_index"] == index] for column in columns))
                for index, name in enumerate(result["event"].tolist())
            )
        return solution
