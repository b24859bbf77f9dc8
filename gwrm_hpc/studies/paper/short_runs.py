"""Section 3: single runs, their errors and their cost. Tables 1 to 7 and figure 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.gwrm_sir import GwrmSir
from gwrm_hpc.integrators.lobatto3c import Lobatto3c
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.integrators.rk4 import Rk4
from gwrm_hpc.integrators.trapezoid import Trapezoid
from gwrm_hpc.store.schema import Arrays
from gwrm_hpc.studies.paper.case import REFERENCE, integrate, seconds_a_run
from gwrm_hpc.studies.paper.fields import columns
from gwrm_hpc.studies.paper.published import TABLES

_LENGTHS = np.arange(1, 41) / 10
_TRUE_WITHIN = 0.1  # of the solution's range on the interval
_NO_TEST = 1e9  # an epsilon that every root passes
_OVERLAP = 1e-8


def first_solution() -> Arrays:
    """Figure 1. The paper gives no settings; these are in the range that it recommends."""
    times = np.linspace(0, 30, 1501)
    batch = integrate(GwrmSir(epsilon=1e-3, intervals=75), 30, times=times, series=True)
    assert batch.pieces is not None
    edges = np.append(0.0, batch.pieces.end)
    return {"figure1_time": times, "figure1_state": batch.states[0], "figure1_edges": edges}


def longest_intervals(repeats: int) -> Arrays:
    """Table 1: one interval of each length, with no epsilon test and no halving."""
    single = GwrmSir(epsilon=_NO_TEST, intervals=1, mode="standard", max_steps=1)
    methods = [replace(single, **case) for case in TABLES[1].cases()]
    exact = np.array([_sampled(REFERENCE, length) for length in _LENGTHS])
    allowed = _TRUE_WITHIN * np.ptp(exact, axis=1).max(axis=1)

    def errors(mode: str) -> Array:
        """(orders, lengths), with NaN where SIR did not converge."""
        runs = [[_sampled(replace(m, mode=mode), length) for length in _LENGTHS] for m in methods]
        return np.asarray(abs(np.array(runs) - exact).max(axis=(2, 3)))

    def unbroken(errors: Array) -> Array:
        return np.logical_and.accumulate(errors <= allowed, axis=1)

    def longest(chosen: Array) -> Array:
        return np.asarray((chosen * _LENGTHS).max(axis=1))

    standard = errors("standard")
    lengths = longest(unbroken(standard))
    measured = {
        "length": lengths,
        "longest_true": longest(standard <= allowed),
        "longest_converged": longest(np.isfinite(standard)),
        "newton_length": longest(unbroken(errors("newton"))),
        "error": standard[range(len(methods)), _LENGTHS.searchsorted(lengths)],
        "seconds": seconds_a_run(list(zip(methods, lengths, strict=True)), repeats),
    }
    return columns(1, measured)


def _sampled(method: Method, length: float) -> Array:
    return integrate(method, length, times=np.linspace(0, length, 41)).states[0]


def runs_to_2(repeats: int) -> Arrays:
    """Table 2."""
    methods = [GwrmSir(intervals=3, **case) for case in TABLES[2].cases()]
    return columns(2, _outcomes(methods, 2, repeats))


def runs_to_20(repeats: int) -> Arrays:
    """Tables 3 to 7, and table 4 again with two-point contact: all timed side by side."""
    kinds = {3: Rk4, 4: GwrmSir, 5: GwrmSir, 6: Trapezoid, 7: Lobatto3c}
    groups = {(n, ""): [kind(**case) for case in TABLES[n].cases()] for n, kind in kinds.items()}
    groups[4, "two_point_"] = [GwrmSir(overlap=_OVERLAP, **case) for case in TABLES[4].cases()]
    methods = list(dict.fromkeys(method for group in groups.values() for method in group))
    outcomes = _outcomes(methods, 20, repeats)
    fields: Arrays = {}
    for (number, prefix), group in groups.items():
        rows = [methods.index(method) for method in group]
        fields |= columns(number, {name: each[rows] for name, each in outcomes.items()}, prefix)
    return fields


def _outcomes(methods: Sequence[Method], end: float, repeats: int) -> Arrays:
    exact, batches = integrate(REFERENCE, end).final, [integrate(m, end) for m in methods]
    counts = np.concatenate([batch.counts for batch in batches])
    return {
        **dict(zip(Work._fields, counts.T, strict=True)),
        "error": np.array([abs(batch.final - exact).max() for batch in batches]),
        "seconds": seconds_a_run([(method, end) for method in methods], repeats),
    }
