"""One series against a million members, for the paper's error growth: python -m bench.expand

Lorenz 84 to t = 5, at 51 times. Both sides run in this process, on one core. The members run by
each method at its cheapest setting whose bias stays under their own sampling error, and the fastest
counts. Bias is measured against Gaussian quadrature over direct solutions, which samples nothing.
"""

from __future__ import annotations

from functools import partial

import numpy as np

import gwrm_hpc as gw
from bench.timing import Figure, print_figures, print_machine, print_table, side_by_side
from gwrm_hpc.checks import Array

MEMBERS, TARGET, ROUNDS = 10**6, 20, 3
MOST_STANDARD_ERRORS = 4  # in any of 153 values, which an honest ensemble passes 99 times in 100
NODES = 8  # of the quadrature, along each start value
LOOSEST = "gwrm:rtol=1e-5,atol=1e-5"  # that a surrogate takes: a thousandth of the perturbation
TOLERANCES = 10.0 ** np.arange(-2, -9.1, -0.5)

ensemble = partial(gw.ensemble, "lorenz84", time=5, samples=51)


def adaptive(name: str) -> list[str]:
    return [f"{name}:rtol={tolerance:.2g},atol={tolerance:.2g}" for tolerance in TOLERANCES]


# Each from its cheapest setting to its dearest.
LADDERS = [
    [f"rk4:step={5 / n:.3g}" for n in range(50, 1001, 10)],
    adaptive("gwrm"),
    adaptive("dop853"),
]


def by_quadrature(method: str) -> tuple[Array, Array]:
    """The error growth of infinitely many members, and the standard error of a million."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    index = np.indices((NODES,) * 3).reshape(3, -1).T
    starts = gw.load_model("lorenz84").start + 0.005 * (1 + nodes[index])
    run, share = ensemble(starts=starts, method=method), (weights[index] / 2).prod(axis=1)
    squares = (run["state"] - run["base"]) ** 2
    growth = np.tensordot(share, squares, 1)
    return growth, np.sqrt(np.tensordot(share, (squares - growth) ** 2, 1) / MEMBERS)


def from_members(method: str) -> Array:
    return ensemble(method=method, members=MEMBERS, keep="statistics")["error_growth"]


def from_series(method: str) -> Array:
    return ensemble(method=method, surrogate=True)["error_growth"]


def main() -> None:
    exact, sampling_error = by_quadrature("dop853:rtol=1e-13,atol=1e-13")

    def misses(growth: Array, reference: Array = exact) -> float:
        return float(np.max(np.abs(growth - reference) / sampling_error))

    fit = [next(m for m in ladder if misses(by_quadrature(m)[0]) < 1) for ladder in LADDERS]
    jobs = {f"a million members, {method}": partial(from_members, method) for method in fit}
    jobs |= {f"series, {method}": partial(from_series, method) for method in (LOOSEST, "gwrm")}
    growths = [job() for job in jobs.values()]
    seconds = [timing.seconds for timing in side_by_side(jobs, ROUNDS).values()]

    print_machine()
    rows = [
        [label, f"{1e3 * spent:.1f}", f"{misses(growth):.2g}"]
        for label, spent, growth in zip(jobs, seconds, growths, strict=True)
    ]
    print_table("Error growth", [["", "ms", "largest error, in standard errors"], *rows])
    best = int(np.argmin(seconds[: len(fit)]))
    gap = misses(growths[-2], growths[best])
    figures = [
        Figure("times as fast", seconds[best] / seconds[-2], least=TARGET),
        Figure("times as fast, at the default tolerance", seconds[best] / seconds[-1]),
        Figure("standard errors apart, at most", gap, most=MOST_STANDARD_ERRORS),
    ]
    print_figures("The series against the members", figures)


if __name__ == "__main__":
    main()
