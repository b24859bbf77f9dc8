"""gwrm against SciPy's stiff solvers, at equal error: python -m bench.stiff

Each side runs at the cheapest tolerance that gives every variable six digits, as do the next
four. SciPy gets the exact Jacobian, and is tried with plain and with numba-compiled functions.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
from scipy.integrate import solve_ivp

import gwrm_hpc as gw
from gwrm_hpc.checks import Array

ERROR, TARGET, REPEATS = 1e-6, 5, 15
TOLERANCES = 10.0 ** np.arange(-11, -1.9, 0.25)

Run = Callable[[], Array]


def robertson(t: float, y: Array) -> Array:
    slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return np.array([-slow, slow - fast, fast])


def robertson_jacobian(t: float, y: Array) -> Array:
    b, c, fast = 1e4 * y[1], 1e4 * y[2], 6e7 * y[1]
    return np.array([[-0.04, c, b], [0.04, -c - fast, -b], [0.0, fast, 0.0]])


def van_der_pol(t: float, y: Array) -> Array:
    return np.array([y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]])


def van_der_pol_jacobian(t: float, y: Array) -> Array:
    return np.array([[0.0, 1.0], [-2000 * y[0] * y[1] - 1, 1000 * (1 - y[0] ** 2)]])


class Problem(NamedTuple):
    function: Callable[[float, Array], Array]
    jacobian: Callable[[float, Array], Array]
    start: list[float]
    end: float
    final: list[float]  # from the Bari test set for initial value problems


PROBLEMS = {
    "Robertson": Problem(
        robertson,
        robertson_jacobian,
        [1.0, 0.0, 0.0],
        1e11,
        [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050],
    ),
    "van der Pol": Problem(
        van_der_pol,
        van_der_pol_jacobian,
        [2.0, 0.0],
        2000.0,
        [1.706167732170469, -8.928097010248125e-4],
    ),
}


def solvers(problem: Problem) -> Iterator[tuple[str, Callable[[float, Array], Array]]]:
    model, span = gw.Model.from_function(problem.function, start=problem.start), (0, problem.end)

    def ours(rtol: float, atol: Array) -> Array:
        return gw.solve(model, span, method=gw.Gwrm(rtol=rtol, atol=atol)).final

    def theirs(method: str, f: Callable, jac: Callable, rtol: float, atol: Array) -> Array:
        return solve_ivp(f, span, problem.start, method, jac=jac, rtol=rtol, atol=atol).y[:, -1]

    yield "gwrm", ours
    plain = problem.function, problem.jacobian
    compiled = [numba.njit(function) for function in plain]
    for method in ("LSODA", "Radau"):
        yield method, partial(theirs, method, *plain)
        yield f"{method} with numba", partial(theirs, method, *compiled)


def cheapest(solver: Callable[[float, Array], Array], final: Array) -> tuple[float, Run]:
    """The loosest tolerance that is accurate, as are the next four: luck does not count."""
    in_a_row: list[tuple[float, Run]] = []
    for rtol in TOLERANCES[::-1]:
        run = partial(solver, rtol, rtol * np.abs(final))
        in_a_row = [*in_a_row, (rtol, run)] if error(run(), final) <= ERROR else []
        if len(in_a_row) == 5:
            return in_a_row[0]
    raise RuntimeError("no tolerance reaches the error")


def error(found: Array, final: Array) -> float:
    return float(np.abs(found / final - 1).max())


def main() -> None:
    for title, problem in PROBLEMS.items():
        final = np.array(problem.final)
        chosen = {name: cheapest(solver, final) for name, solver in solvers(problem)}
        seconds = dict.fromkeys(chosen, np.inf)
        for _ in range(REPEATS):
            for name, (_, run) in chosen.items():
                began = time.perf_counter()
                run()
                seconds[name] = min(seconds[name], time.perf_counter() - began)
        print(f"{title} (target: gwrm {TARGET} times as fast as each)")
        for name, (rtol, run) in chosen.items():
            print(
                f"  {name:17} rtol {rtol:.1e}  error {error(run(), final):.1e}  "
                f"{seconds[name] * 1e3:7.2f} ms  {seconds[name] / seconds['gwrm']:6.1f}"
            )


if __name__ == "__main__":
    main()
