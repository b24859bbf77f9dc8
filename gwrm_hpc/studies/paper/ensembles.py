"""Section 5: perturbed scenarios at matched accuracy. Table 12 and figure 6."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.gwrm import Gwrm
from gwrm_hpc.integrators.gwrm_sir import GwrmSir
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Batch, Work, propagator
from gwrm_hpc.integrators.rk4 import Rk4
from gwrm_hpc.integrators.stepping import EPSILON
from gwrm_hpc.store.schema import Arrays
from gwrm_hpc.studies.compare.timing import interleaved
from gwrm_hpc.studies.ensemble import Ensemble
from gwrm_hpc.studies.paper.case import MODEL, PARAMETERS, REFERENCE, START, integrate
from gwrm_hpc.studies.paper.fields import columns
from gwrm_hpc.studies.perturbations import uniform_draws
from gwrm_hpc.studies.runner import run_alone

_END, _PERTURBATION, _PUBLISHED_STEPS = 50, 0.01, 15_000
_TIMES = np.linspace(0, _END, 501)
_FIRST_INTERVAL = 0.4  # as in tables 4 and 5
_SHORTER_ENDS = (2, 4, 6, 8, 10, 12, 14, 16, 20, 30, 50)
_BISECTIONS = 9


def comparison(members: int, repeats: int) -> Arrays:
    """The rivals get the loosest settings at which they are as accurate as the paper's GWRM."""
    starts = _starts(members)
    exact = integrate(REFERENCE, _END, starts, _TIMES).states

    def error_of(method: Method) -> float:
        errors = abs(_members(method, starts, _END, _TIMES).states - exact)[:, 1:]
        return math.exp(np.log(errors + EPSILON).mean())

    warm = _paper_method(_END, warm=True)
    matched = partial(_loosest, error_of, error_of(warm))
    methods = [
        warm,
        _paper_method(_END, warm=False),
        Rk4(step=_END / _PUBLISHED_STEPS),
        matched(lambda step: Rk4(step=step), 1e-3, 1e-1),
        matched(lambda tolerance: Gwrm(rtol=tolerance, atol=tolerance), 1e-9, 1e-1),
    ]
    results = [run_alone(Ensemble(MODEL, _END, method=m, starts=starts)) for m in methods]
    counts = np.rint([result["work"] / members for result in results])
    jobs = [partial(_members, method, starts, _END, _TIMES) for method in methods]
    measured = {
        "method": [str(method) for method in methods],
        **dict(zip(Work._fields, counts.T, strict=True)),
        "error": [error_of(method) for method in methods],
        "seconds": interleaved(jobs, repeats).min(axis=1),
        **{name: [result[name] for result in results] for name in ("horizon", "saturation_time")},
    }
    return columns(12, measured) | {
        "figure6_time": _TIMES,
        "figure6_error_growth": np.array([result["error_growth"] for result in results]),
        "warm_gap": _rms(results[0]["state"] - results[1]["state"]),
        "cold_error": _rms(results[1]["state"] - exact),
    }


def savings(members: int) -> Arrays:
    """A member's mean work up to each of several times, with the warm start and without."""
    fields, starts = {"saving_time": np.array(_SHORTER_ENDS, dtype=float)}, _starts(members)
    for name, warm in {"warm": True, "cold": False}.items():
        batches = [_members(_paper_method(end, warm), starts, end) for end in _SHORTER_ENDS]
        work = Work(*np.transpose([batch.counts.mean(axis=0) for batch in batches]))
        for count in ("iterations", "factorisations"):
            fields[f"{name}_{count}"] = getattr(work, count)
    return fields


def _starts(members: int) -> Array:
    return START + _PERTURBATION * uniform_draws(0, range(members), START.size)


def _paper_method(end: float, warm: bool) -> GwrmSir:
    return GwrmSir(intervals=round(end / _FIRST_INTERVAL), warm_start=warm)


def _members(method: Method, starts: Array, end: float, times: Array = _TIMES[:0]) -> Batch:
    """The integration of an ensemble, base run included, without its statistics."""
    carrier = propagator(MODEL._system, method)
    guides = carrier.stepper.guided is not None
    base = integrate(method, end, times=times, series=guides)
    if base.pieces is not None:
        carrier = carrier.guided_by(base.pieces, PARAMETERS)
    return carrier.run(starts, PARAMETERS, (0.0, end), times)


def _loosest(
    error_of: Callable[[Method], float],
    target: float,
    method_at: Callable[[float], Method],
    tight: float,
    loose: float,
) -> Method:
    for _ in range(_BISECTIONS):
        middle = float(f"{math.sqrt(tight * loose):.3g}")
        tight, loose = (middle, loose) if error_of(method_at(middle)) <= target else (tight, middle)
    return method_at(tight)


def _rms(differences: Array) -> Array:
    return np.asarray(np.sqrt((differences**2).mean(axis=(0, 2))))
