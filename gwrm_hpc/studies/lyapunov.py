"""Lyapunov spectra from many starts, at each point of a grid of parameters."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.integrators.tangent_propagator import FEW_EQUATIONS, tangent_propagator
from gwrm_hpc.integrators.tangent_vectors import generic_basis
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import Model, Start, describe
from gwrm_hpc.store.capacity import check_memory
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.schema import Arrays, Schema
from gwrm_hpc.store.writing import PathLike
from gwrm_hpc.studies import attractors, traits
from gwrm_hpc.studies.lyapunov_fields import KEPT, dimension_of, lyapunov_schema
from gwrm_hpc.studies.lyapunov_rows import Rows, history_windows
from gwrm_hpc.studies.lyapunov_starts import Box, Starts
from gwrm_hpc.studies.regimes import Check
from gwrm_hpc.studies.runner import RunOptions, run
from gwrm_hpc.studies.scan import Scan
from gwrm_hpc.studies.study import Block, Study

_EQUATION_TIMES_IN_A_BLOCK = 2**19  # some 50 ms, if the model moves in about one time unit
_BLOCKS_TO_BALANCE = 128
_BYTES_IN_A_BLOCK = 2**25
_MOST_WINDOWS = 10**7
_FAILED_CHECKS = {
    "sum_check": "the exponents do not add up to the mean divergence, and their errors are "
    "widened to show it; tighten the method",
    "zero_check": "the state moves but no exponent is zero, so the regime is undecided; "
    "lengthen the transient, or tighten the method",
}
_JUMPS = (
    "the equations switch on the state; the exponents are right only if the slopes are "
    "continuous where they do"
)


def lyapunov(
    model: Model | str = "lorenz84",
    time: float = 1000,
    transient: float = 100,
    members: int = 16,
    starts: ArrayLike | None = None,
    exponents: int | None = None,
    scan: Mapping[str, ArrayLike] | None = None,
    seed: int = 0,
    method: Method | str = "gwrm",
    output: PathLike | None = None,
    comm: Any = None,
    *,
    box: Box | None = None,
    chain: float | None = None,
    windows: int = 64,
    keep: str = "spectrum",
    parameters: Mapping[str, float] | None = None,
    start: Start = None,
    **options: Unpack[RunOptions],
) -> Result:
    """The leading `exponents`, by default all, averaged over `time` after a `transient`.

    The first member starts at the model's start, and the others within a tenth of it. Instead,
    `box` draws them from {variable: (low, high)}, `chain` takes them so many time units apart
    along one trajectory, or `starts` gives them as a (members, variables) array. `scan` maps
    parameters to their values, and the members run at every point of that grid.

    The errors come from the growth in each of `windows` equal parts of `time`. `keep="windows"`
    stores those finite-time exponents, and "singular" or "covariant" each window's vectors too.

    The methods are Benettin's, by QR factorisation, and Ginelli's for covariant vectors.
    """
    model = load_model(model).with_values(parameters, start)
    origins = Starts(model, members, seed, starts, box, chain)
    study = Lyapunov(origins, Scan(model, scan), time, transient, exponents, windows, keep, method)
    return run(study, output, comm, **options)


class Lyapunov(Study):
    """An item is one member at one point of the scan."""

    name = "lyapunov"

    def __init__(
        self,
        starts: Starts,
        scan: Scan,
        time: float,
        transient: float,
        exponents: int | None,
        windows: int,
        keep: str,
        method: Method | str,
    ) -> None:
        self.starts, self.scan, self.system = starts, scan, starts.model._system
        self.items = scan.points * starts.members
        self.time = checks.positive("time", time)
        self.transient = checks.non_negative("transient", transient)
        size = self.system.size
        self.count = size if exponents is None else checks.integer("exponents", exponents, 1, size)
        self.windows = checks.integer("windows", windows, 1, _MOST_WINDOWS)
        self.keep = checks.choice("keep", keep, tuple(KEPT))
        self.method = parse_method(method)
        self.times = self._ends_of_legs()
        self.method._check_span(0.0, self.times[-1])
        starts.check(self.method)
        # The fastest growth over a window need not lie among the leading Lyapunov directions.
        vectors = size if self.keep == "singular" else self.count
        self.carrier = tangent_propagator(self.system, self.method, vectors)
        self.with_vectors = self.keep in ("singular", "covariant")
        self.bytes_a_member = 8 * len(self.times) * self.carrier.record_length(self.with_vectors)
        check_memory(3 * self.bytes_a_member, "ask for fewer windows")

    def _ends_of_legs(self) -> Array:
        end = checks.finite("transient + time", self.transient + self.time)
        ends = np.linspace(self.transient, end, self.windows + 1)
        if self.time / self.windows <= 1e-10 * end:
            raise InputError(
                f"time={self.time:g} is too short to be cut into {self.windows} windows "
                f"after transient={self.transient:g}"
            )
        if self.keep != "covariant":
            return np.concatenate([[0.0], ends])
        if end + self.transient == end:
            raise InputError("covariant vectors need a transient, in which to converge")
        return np.concatenate([[0.0], ends, [end + self.transient]])

    def configuration(self) -> dict[str, Any]:
        return {
            "model": describe(self.starts.model),
            "time": self.time,
            "transient": self.transient,
            **self.starts.configuration(),
            "exponents": self.count,
            "scan": [[name, values.tolist()] for name, values in self.scan.axes.items()],
            "windows": self.windows,
            "keep": self.keep,
            "method": str(self.method),
        }

    def schema(self) -> Schema:
        lengths = {"member": self.starts.members, "exponent": self.count, "window": self.windows}
        lengths |= {"variable": self.system.size, "counter": len(Work._fields)}
        lengths["time"] = len(history_windows(self.windows))
        scanned = dict(zip(self.scan.axes, self.scan.shape, strict=True))
        return lyapunov_schema(scanned, lengths, self.keep, self.starts.chain is not None)

    def prepare(self) -> None:
        _ = self.carrier.kernel  # compiled now, so that it is not timed as a block
        self.basis = generic_basis(self.system.size, self.carrier.tangent.vectors)
        self.autonomous = traits.is_autonomous(self.system)
        self.angles = traits.angles(self.system, self.scan.parameters(np.array([0]))[0])

    def block_size(self) -> int:
        equations = self.carrier.system.size
        vector = 16 if equations <= FEW_EQUATIONS else 8  # the most lanes that any method would use
        by_work = _EQUATION_TIMES_IN_A_BLOCK // (equations * (self.times[-1] + self.windows))
        if self.scan.points > 1:  # whose costs may differ widely
            by_work = min(by_work, self.items // _BLOCKS_TO_BALANCE)
        members = min(max(int(by_work), vector), max(1, _BYTES_IN_A_BLOCK // self.bytes_a_member))
        return members - members % vector or members

    def compute(self, items: range) -> Block:
        points, members = np.divmod(np.arange(items.start, items.stop), self.starts.members)
        starts = self.starts.at(points, members, self.scan, self.method)
        parameters = self.scan.parameters(points)
        legs = self.carrier.run(starts, parameters, self.basis, self.times, self.with_vectors)
        with np.errstate(all="ignore"):  # failed members are NaN, and others may be near overflow
            diagnosed = Rows(legs, self.windows, self.time, self.count)
            rows = diagnosed.all(self.keep, self.autonomous, self.angles)
        if self.starts.chain is not None:
            rows["start"] = starts
        counts = {name: np.sum(rows[name] == Check.FAILED) for name in _FAILED_CHECKS}
        counts["failures"] = np.count_nonzero(legs.status)
        counts["work"] = legs.outcomes[:, 2:].sum(axis=0)
        return Block(rows, {name: np.array(count, np.int64) for name, count in counts.items()})

    def combine(self, earlier: Arrays, later: Arrays) -> Arrays:
        return {name: np.asarray(earlier[name] + later[name]) for name in earlier}

    def finish(self, summary: Arrays) -> Arrays:
        doubts = [_JUMPS] if traits.may_jump(self.system) else []
        for name, cause in _FAILED_CHECKS.items():
            if summary[name]:
                doubts.append(f"in {summary[name]:,} of {self.items:,} members {cause}")
        for doubt in doubts:
            warnings.warn(doubt, RuntimeWarning, stacklevel=1)
        fields = {dimension_of(name): values for name, values in self.scan.axes.items()}
        if self.starts.chain is None:
            fields["start"] = self.starts.table
        if KEPT[self.keep]:
            fields["window"] = self.times[1 : self.windows + 1]
        return fields | {
            "variable": np.array(self.starts.model.variables),
            "time": history_windows(self.windows) * self.time / self.windows,
            "failures": summary["failures"],
            "counter": np.array(Work._fields),
            "work": summary["work"],
        }

    def review(self, rows: Arrays) -> Arrays:
        labels = attractors.label_points(rows, self.time, self.angles)
        return {"attractor": labels, "attractors": labels.max(axis=-1) + 1}
