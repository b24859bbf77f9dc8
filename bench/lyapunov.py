"""Lyapunov spectra against heyoka, and the balance of an uneven scan: python -m bench.lyapunov

heyoka steps its variational equations in batch mode, with NumPy's batched QR between calls. For
each of its orders, the GWRM gets the loosest tolerance whose tangent map is as accurate. Our time
is that of `gw.lyapunov`, with its errors, checks and regimes; heyoka's is for the exponents alone.

The argument `speed` or `balance` runs one part.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import heyoka
import numpy as np

import gwrm_hpc as gw
from bench.timing import Figure, print_figures, print_machine, print_table, side_by_side
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.tangent_propagator import tangent_propagator
from gwrm_hpc.models.model import parameter_vector
from gwrm_hpc.studies.compare.heyoka_equations import equations_of
from gwrm_hpc.studies.compare.heyoka_rival import batch_sizes, tolerance_for

MODEL = gw.load_model("lorenz84")
MEMBERS, TIME = 128, 1000
HORIZON = 20  # of the tangent map whose error is measured
ORDERS, OUR_ORDERS = (8, 11, 14), (6, 8)
QR_INTERVAL = 20  # so rare that the QR costs heyoka next to nothing
TOLERANCES = [float(f"{10 ** (-rung / 24):.2g}") for rung in range(84, 240)]

# Every step must resolve the eddies' turning, whose rate goes with b.
UNEVEN_SCAN = ["--scan", "b=4:100:64", "--members", "16", "--time", "1000"]


class Variational:
    def __init__(self, tolerance: float, batch: int) -> None:
        system = heyoka.var_ode_sys(equations_of(MODEL, heyoka), heyoka.var_args.vars)
        self.batch = batch
        self.integrator = heyoka.taylor_adaptive_batch(
            system,
            np.ones((3, batch)),
            tol=tolerance,
            fast_math=True,
            compact_mode=False,
            force_avx512=True,
        )

    def run(self, starts: Array, time: float, interval: float) -> tuple[Array, list[Array]]:
        """The last Q, and the R of each interval. All members share one call of the QR."""
        states = starts.reshape(-1, self.batch, 3).transpose(0, 2, 1)
        both = np.concatenate([states, np.empty((len(states), 9, self.batch))], axis=1)
        frames = both[:, 3:].reshape(-1, 3, 3, self.batch).transpose(0, 3, 1, 2)  # a view
        frames[...] = np.eye(3)
        state, propagate, triangles = self.integrator.state, self.integrator.propagate_for, []
        for _ in range(round(time / interval)):
            for block in both:
                state[:] = block
                propagate(interval)
                block[:] = state
            frames[...], triangle = np.linalg.qr(frames)
            triangles.append(triangle.reshape(-1, 3, 3))
        return frames.reshape(-1, 3, 3), triangles

    def spectra(self, starts: Array) -> Array:
        _, triangles = self.run(starts, TIME, QR_INTERVAL)
        return np.log(np.abs(np.diagonal(triangles, axis1=2, axis2=3))).sum(axis=0) / TIME

    def tangent_maps(self, starts: Array, interval: float) -> Array:
        maps, triangles = self.run(starts, HORIZON, interval)
        for triangle in reversed(triangles):
            maps = maps @ triangle
        return maps


def our_tangent_maps(starts: Array, method: gw.Gwrm) -> Array:
    carrier = tangent_propagator(MODEL._system, method, 3)
    legs = carrier.run(starts, parameter_vector(MODEL), np.eye(3), np.array([0.0, HORIZON]), True)
    rows = np.exp(legs.growth[:, 0, :, None]) * legs.coupling[:, 0]
    return legs.basis[:, 0].swapaxes(1, 2) @ rows


class Entry(NamedTuple):
    setting: str
    error: float
    spectra: Callable[[], Array]


class Race:
    def __init__(self) -> None:
        self.points = gw.lyapunov(MODEL, time=1, transient=200, members=512)["final"]
        self.starts = self.points[:MEMBERS]
        self.exact = Variational(1e-17, batch_sizes(MEMBERS)[0]).tangent_maps(self.points, 1)
        self.our_entry = cache(self._our_entry)

    def error_of(self, maps: Array) -> float:
        size = partial(np.linalg.norm, axis=(1, 2))
        return float(np.median(size(maps - self.exact) / size(self.exact)))

    def rivals(self, order: int) -> Iterator[Entry]:
        for batch in batch_sizes(MEMBERS):
            rival = Variational(tolerance_for(order), batch)
            error = self.error_of(rival.tangent_maps(self.points, QR_INTERVAL))
            spectra = partial(rival.spectra, self.starts)
            yield Entry(f"heyoka, order {order}, batch {batch}", error, spectra)

    def as_accurate(self, error: float) -> Iterator[Entry]:
        for order in OUR_ORDERS:
            ladder = (self.our_entry(order, tolerance) for tolerance in TOLERANCES)
            yield next(entry for entry in ladder if entry.error <= error)

    def _our_entry(self, order: int, tolerance: float) -> Entry:
        method = gw.Gwrm(order=order, rtol=tolerance, atol=tolerance)
        return Entry(
            str(method),
            self.error_of(our_tangent_maps(self.points, method)),
            lambda: gw.lyapunov(MODEL, TIME, 0, starts=self.starts, method=method)["lyapunov"],
        )


def speed() -> list[Figure]:
    race = Race()
    rivals = [rival for order in ORDERS for rival in race.rivals(order)]
    matches = {rival.error: list(race.as_accurate(rival.error)) for rival in rivals}
    timings = side_by_side({entry: entry.spectra for entry in chain(rivals, *matches.values())}, 6)

    def seconds(entry: Entry) -> float:
        return timings[entry].seconds

    rows, figures = [["", "error", "ms a member", "largest exponent"]], []
    for error, entries in matches.items():
        # A higher order of heyoka's may be both faster and more accurate.
        theirs = min((rival for rival in rivals if rival.error <= error), key=seconds)
        ours = min(entries, key=seconds)
        for entry in (theirs, ours):
            cost, largest = 1e3 * seconds(entry) / MEMBERS, entry.spectra()[:, 0].mean()
            rows.append([entry.setting, f"{entry.error:.1e}", f"{cost:.2f}", f"{largest:.3f}"])
        ratio = seconds(theirs) / seconds(ours)
        figures.append(Figure(f"speed against heyoka, error {error:.0e}", ratio, least=1.5))
    print_table(f"The spectrum of Lorenz 84 over {TIME} time units", rows)
    return figures


def balance() -> list[Figure]:
    ends = [gw.lyapunov(MODEL, time=100, parameters={"b": b})["work"][0] for b in (4, 100)]
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "scan.h5")
        command = [sys.executable, "-m", "gwrm_hpc", "lyapunov", *UNEVEN_SCAN, "-q", "-o", output]
        subprocess.run([mpirun, "-n", "2", *command], check=True, stdout=subprocess.DEVNULL)
        measured = gw.open(output).attributes
    return [
        Figure("cost at the scan's end over its start", ends[1] / ends[0], least=10),
        Figure("% of 2 ranks busy", 100 * measured["compute_seconds"] / measured["elapsed"], 90),
    ]


if __name__ == "__main__":
    print_machine()
    parts = {"speed": speed, "balance": balance}
    print_figures("Targets", [figure for name in sys.argv[1:] or parts for figure in parts[name]()])
