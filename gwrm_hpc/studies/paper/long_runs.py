"""Section 4: the growth of each method's error. Tables 8 to 11 and figures 2 to 5."""

from __future__ import annotations

import numpy as np

from gwrm_hpc.integrators.gwrm_sir import GwrmSir
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.schema import Arrays
from gwrm_hpc.studies.accuracy import Accuracy
from gwrm_hpc.studies.lyapunov import Lyapunov
from gwrm_hpc.studies.lyapunov_starts import Starts
from gwrm_hpc.studies.paper.case import MODEL
from gwrm_hpc.studies.paper.fields import columns
from gwrm_hpc.studies.paper.published import SCALINGS, TABLES
from gwrm_hpc.studies.runner import run_alone
from gwrm_hpc.studies.scan import Scan


def gwrm_fits(starts: int) -> Arrays:
    """Table 8. The reference begins with an interval of 0.4, as in tables 4 and 5.

    The cases of `tol` share its intervals, and show SIR's error alone. Those of `epsilon` begin
    with another, or they would equal the reference until the first test that only one passes.
    """
    reference, cases = GwrmSir(intervals=75), TABLES[8].cases()
    results = {}
    for key, method in {"tol": reference, "epsilon": GwrmSir(intervals=50)}.items():
        vary = {key: [case[key] for case in cases if case[key] != getattr(reference, key)]}
        results[key] = run_alone(Accuracy(MODEL, method, vary, reference, members=starts))
    return _fits(8, results) | {"fit_time": results["tol"]["time"]}


def step_fits(number: int, name: str, starts: int) -> Arrays:
    """Table 9 or 10."""
    vary = {"step": [case["step"] for case in TABLES[number].cases()]}
    study = Accuracy(MODEL, name, vary, f"{name}:step=0.005", members=starts)
    return _fits(number, {name: run_alone(study)})


def _fits(number: int, results: dict[str, Result]) -> Arrays:
    def joined(name: str) -> np.ndarray:
        return np.concatenate([result[name] for result in results.values()])

    of_x = ("slope", "slope_error", "intercept", "intercept_error")
    measured = {name: joined(name)[:, 0] for name in of_x}
    measured |= {"slopes": joined("slope"), "intercepts": joined("intercept")}
    powers = {
        f"power of {key}": np.array([result["scaling"][0, 0], result["scaling_error"][0, 0]])
        for key, result in results.items()
    }
    return columns(number, measured | {"log_error": joined("log_error")}) | powers


def with_scalings(fields: Arrays) -> Arrays:
    """The same fields, with the separate experiments' powers gathered into one array."""
    fields = dict(fields)
    scaling, error = np.transpose([fields.pop(f"power of {key}") for key in SCALINGS])
    return fields | {"scaling": scaling, "scaling_error": error}


def largest_exponent(starts: int) -> Arrays:
    """What the paper takes its slope to be. It comes from the tangent equations instead."""
    origins = Starts(MODEL, starts, 0, None, None, None)
    study = Lyapunov(origins, Scan(MODEL, None), 2000, 100, 1, 64, "spectrum", "rk4:step=0.02")
    exponents = run_alone(study)["lyapunov"][:, 0]
    error = exponents.std(ddof=1) / np.sqrt(starts)
    return {"lyapunov": np.array(exponents.mean()), "lyapunov_error": np.array(error)}
