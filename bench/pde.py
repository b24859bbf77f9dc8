"""The GWRM in t and x: its convergence, its intervals, and its cost against finite differences.

python -m bench.pde
"""

from __future__ import annotations

import timeit
from functools import partial

import numpy as np
from scipy.linalg import eigvals

import gwrm_hpc as gw
from gwrm_hpc.integrators.pde.differences import ORDERS
from gwrm_hpc.integrators.pde.galerkin import Galerkin
from gwrm_hpc.integrators.pde.method import parse_pde_method
from gwrm_hpc.jit.host import cpu_name
from gwrm_hpc.models.pde.loading import load_pde_model
from gwrm_hpc.studies.compare.contest import Rules
from gwrm_hpc.studies.compare.pde import compare_pde
from gwrm_hpc.studies.pde import problem_of
from tests.pde import exact

SMOOTH = load_pde_model("smooth-burgers")
RK4_REACH = 2.785  # along the negative axis
ERRORS = (1e-4, 1e-8)
T, X = np.linspace(0, 1, 201)[:, None], np.linspace(0, 1, 201)


def convergence() -> None:
    print("largest error in t and x, by modes in x (target: geometric, to 1e-10)")
    for name, function in (("heat", exact.heat), ("smooth-burgers", exact.smooth_burgers)):
        cells = []
        for modes in (12, 18, 24, 30, 36):
            method = f"gwrm:rtol=1e-13,atol=1e-13,modes={modes},space_tol=1"
            found = gw.pde(name, (0, 1), method=method)(T, X)[..., 0]
            cells.append(f"{modes}: {np.abs(found - function(T, X)).max():.0e}")
        print(f"  {name:16}{'   '.join(cells)}")


def defaults() -> None:
    print("time of one solve at the default tolerance")
    for name, end, over in (
        ("heat", 1, None),
        ("smooth-burgers", 1, None),
        ("smooth-burgers", 1, {"nu": (0.05, 0.1)}),
        ("wave", 4, None),
        ("burgers", 10, None),
    ):
        solve = partial(gw.pde, name, (0, end), over=over)
        seconds = min(timeit.repeat(solve, number=1, repeat=5))
        print(
            f"  {f'{name} to t = {end}' + f', over {over}' * bool(over):54}{1e3 * seconds:6.1f} ms"
        )


def stability(result: gw.Result) -> None:
    solution = gw.pde(SMOOTH, (0, 1))
    lengths, modes = np.diff(solution.edges), int(solution._result["space_modes"].min())
    space = Galerkin(SMOOTH._system, list(SMOOTH.parameters.values()), modes)
    start = problem_of(SMOOTH, (0, 1)).start_series(modes, members=1)
    rates = eigvals(space.jacobian(0, start)[0], np.diag(space.mass[0]))
    limits = {f"the same {modes} modes": RK4_REACH / np.abs(rates[np.isfinite(rates)]).max()}
    for order in (ORDERS[0], ORDERS[-1]):
        runs = result["method"] == str(parse_pde_method(f"rk4:order={order}"))
        runs &= result["status"] == 0
        closest = np.abs(np.log(result["error"][runs] / ERRORS[-1])).argmin()
        setting = result["setting"][runs][closest]
        label = f"{setting}, error {result['error'][runs][closest]:.0e}"
        limits[label] = parse_pde_method(str(setting)).step
    print(f"intervals of {lengths.min():.3f} to {lengths.max():.3f}, over RK4's limit (target 100)")
    for label, limit in limits.items():
        ratios = f"shortest {lengths.min() / limit:,.0f}, mean {lengths.mean() / limit:,.0f}"
        print(f"  {label:54}{ratios}")


def cost(result: gw.Result, method: str, error: float) -> tuple[float, bool]:
    """Seconds at `error` on the line through the runs that none beats, and if it is extended."""
    runs = (result["method"] == method) & (result["status"] == 0)
    errors, seconds = result["error"][runs], result["seconds"][runs]
    best = [
        k for k in np.argsort(errors) if not ((errors < errors[k]) & (seconds < seconds[k])).any()
    ]
    errors, seconds = np.log(errors[best]), np.log(seconds[best])
    if np.log(error) >= errors[0]:
        return float(np.exp(np.interp(np.log(error), errors, seconds))), False
    # Cells go as error^(-1/order); steps as their square for RK4, and else as error^(-1/2).
    rival = parse_pde_method(method)
    power = 3 / rival.order if rival.name == "rk4" else 1 / rival.order + 1 / 2
    return float(np.exp(seconds[0] + power * (errors[0] - np.log(error)))), True


def race(name: str, end: float, orders: tuple[int, ...]) -> gw.Result:
    rivals = [f"{name}:order={order}" for name in ("rk4", "crank-nicolson") for order in orders]
    rules = Rules(error=1e-5, time_limit=0.2)
    result = compare_pde(load_pde_model(name), end, ["gwrm", *rivals], rules)
    print(f"{name} to t = {end}: time in ms, and over the GWRM's (* extrapolated)")
    print(f"  {'error':26}" + "".join(f"{error:>12.0e}{'':12}" for error in ERRORS))
    for method in result.configuration["methods"]:
        row = ""
        for error in ERRORS:
            seconds, is_extended = cost(result, method, error)
            ratio = seconds / cost(result, "gwrm", error)[0]
            row += f"{1e3 * seconds:12.3g}{'*' * is_extended:1}{ratio:10.3g}x"
        print(f"  {method:26}{row}")
    return result


if __name__ == "__main__":
    print(cpu_name())
    convergence()
    defaults()
    stability(race("smooth-burgers", 1, ORDERS))
    race("burgers", 10, (2, 6, 8))
