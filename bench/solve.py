"""What `gw.solve` costs beyond its kernel, and GWRMSolver's work: python -m bench.solve"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import gwrm_hpc as gw
from bench.stiff import PROBLEMS
from bench.timing import Figure, print_figures, print_machine, print_table, side_by_side
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.propagator import propagator
from gwrm_hpc.models.model import parameter_vector, start_vector

_LORENZ_AT_20 = [1.7789862295320371, 0.482557689541707, -0.1653282900156586]  # in 128 bits
_ERROR = 1e-8


def overheads() -> list[Figure]:
    model, span = gw.load_model("lorenz84"), (0.0, 1000.0)
    bare = propagator(model._system, gw.Gwrm(), alone=True)
    jobs = {
        "nothing": partial(gw.solve, model, (0, 1e-3)),
        "end state": partial(bare.run, start_vector(model)[None], parameter_vector(model), span),
        "series": partial(gw.solve, model, span),
        "text": partial(gw.solve, model, span, events="X = 1"),
        "function": partial(gw.solve, model, span, events=lambda t, y: y[0] - 1),
    }
    for job in jobs.values():
        job()
    seconds = {name: side_by_side({name: job}, 9)[name].seconds for name, job in jobs.items()}
    pair = side_by_side({name: jobs[name] for name in ("series", "end state")}, 51)
    ratio = pair["series"].seconds / pair["end state"].seconds
    return [
        Figure("µs for a span of almost no length", 1e6 * seconds["nothing"], most=100),
        Figure("ms to t = 1,000", 1e3 * seconds["series"]),
        Figure("that over the kernel keeping only the end state", ratio, most=1.25),
        Figure("ms with the event X = 1 as text", 1e3 * seconds["text"]),
        Figure("ms with it as a function", 1e3 * seconds["function"]),
    ]


def lorenz84(t: float, y: Array) -> list[float]:
    x, u, v = y
    return [2 - u * u - v * v - x / 4, x * u - 4 * x * v - u + 1, 4 * x * u + x * v - v]


def scipy_methods() -> None:
    cases = {"Lorenz 84": (lorenz84, [0.96, -1.1, 0.5], 20, _LORENZ_AT_20, ["DOP853"])}
    stiff = PROBLEMS["van der Pol"]
    cases["van der Pol"] = stiff.function, stiff.start, stiff.end, stiff.final, ["Radau", "LSODA"]
    rows = [["model", "method", "tolerance", "calls", "ms"]]
    for name, (function, start, end, final, rivals) in cases.items():
        jobs, cells = {}, {}
        for method in (gw.GWRMSolver, *rivals):
            label = getattr(method, "__name__", method)
            for tolerance in 10 ** -np.arange(5, 13.1, 0.5):
                options = {"rtol": tolerance, "atol": tolerance}
                jobs[label] = partial(solve_ivp, function, (0, end), start, method, **options)
                run = jobs[label]()
                if np.abs(run.y[:, -1] / final - 1).max() <= _ERROR:
                    break
            cells[label] = [name, label, f"{tolerance:.0e}", f"{run.nfev:,}"]
        times = side_by_side(jobs, 3)
        rows += [[*cells[label], f"{1e3 * times[label].seconds:.0f}"] for label in jobs]
    print_table(f"solve_ivp, at the loosest tolerance that gives an error of {_ERROR:g}", rows)


if __name__ == "__main__":
    print_machine()
    print_figures("gw.solve on Lorenz 84, with the default method", overheads())
    scipy_methods()
