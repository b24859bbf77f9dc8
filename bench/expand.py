"""One series against a million members, for the paper's error growth: python -m bench.expand

Lorenz 84 to t = 5, at 51 times. Both sides run in this process on one core, and each takes the
fastest setting whose bias stays under the sampling error of a million members. Bias is measured
against Gaussian quadrature over direct solutions, which has no sampling error.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

import gwrm_hpc as gw
from gwrm_hpc.checks import Array

MEMBERS, TARGET, ROUNDS = 10**6, 20, 5
MOST_STANDARD_ERRORS = 4  # in any of 153 values, which an honest ensemble passes 99 times in 100
NODES = 8  # of the quadrature, along each start value
TOLERANCES = 10.0 ** np.arange(-2, -9.1, -0.5)

ensemble = partial(gw.ensemble, "lorenz84", time=5, samples=51)


def adaptive(name: str) -> list[str]:
    return [f"{name}:rtol={tolerance:.2g},atol={tolerance:.2g}" for tolerance in TOLERANCES]


# Each from its cheapest setting to its dearest.
LADDERS = [[f"rk4:step={5 / n}" for n in range(50, 1001, 10)], adaptive("gwrm"), adaptive("dop853")]


def by_quadrature(method: str) -> tuple[Array, Array]:
    """The error growth of infinitely many members, and the standard error of a million."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    index = np.indices((NODES,) * 3).reshape(3, -1).T
    starts = gw.load_model("lorenz84").start + 0.005 * (1 + nodes[index])
    run, share = ensemble(starts=starts, method=method), (weights[index] / 2).prod(axis=1)
    squares = (run["state"] - run["base"]) ** 2
    growth = np.tensordot(share, squares, 1)
    return growth, np.sqrt(np.tensordot(share, (squares - growth) ** 2, 1) / MEMBERS)


def seconds(run: Callable[[], Any]) -> float:
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def fastest(methods: Iterable[str], **arguments: Any) -> str:
    def least_seconds(method: str) -> float:
        return min(seconds(partial(ensemble, method=method, **arguments)) for _ in range(3))

    return min(methods, key=least_seconds)


def main() -> int:
    exact, sampling_error = by_quadrature("dop853:rtol=1e-13,atol=1e-13")

    def misses(growth: Array, reference: Array = exact) -> float:
        return float(np.max(np.abs(growth - reference) / sampling_error))

    def from_series(method: str) -> Array:
        return ensemble(method=method, surrogate=True)["error_growth"]

    fit = [next(m for m in ladder if misses(by_quadrature(m)[0]) < 1) for ladder in LADDERS]
    rival = fastest(fit, members=MEMBERS // 10, keep="statistics")
    loose = next(m for m in adaptive("gwrm") if misses(from_series(m)) < 1)
    runs = {
        f"a million members, {rival}": lambda: ensemble(
            members=MEMBERS, keep="statistics", method=rival
        )["error_growth"],
        f"series, {loose}": partial(from_series, loose),
        "series, default tolerance": partial(from_series, "gwrm"),
    }
    growths = [run() for run in runs.values()]
    times = np.min([[seconds(run) for run in runs.values()] for _ in range(ROUNDS)], axis=0)

    print(f"{'':44}{'ms':>8}{'speed-up':>10}   largest error, in standard errors")
    for label, spent, growth in zip(runs, times, growths, strict=True):
        print(f"{label:44}{1e3 * spent:8.1f}{times[0] / spent:10.1f}   {misses(growth):.2g}")
    speed_up, gap = times[0] / times[1], misses(growths[1], growths[0])
    print(f"series against members: {speed_up:.0f} times as fast (target {TARGET}), and at most")
    print(f"{gap:.2f} standard errors apart (target: under {MOST_STANDARD_ERRORS})")
    return 0 if speed_up >= TARGET and gap < MOST_STANDARD_ERRORS else 1


if __name__ == "__main__":
    sys.exit(main())
