"""The sides of the race, and the search for each one's loosest setting that is good enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import gwrm_hpc as gw
from gwrm_hpc.checks import Array
from gwrm_hpc.studies.compare import heyoka_rival
from gwrm_hpc.studies.compare.contestant import Outcome, Solver, Watch
from gwrm_hpc.studies.compare.problem import Problem
from gwrm_hpc.studies.compare.scipy_rival import ScipySolver

_FINE = 1 / 8  # decades of error between two settings: a few percent of the time


class Side(NamedTuple):
    """A solver with a ladder of settings, each rung about `decades` more accurate."""

    name: str
    rungs: range
    decades: float
    setting: Callable[[int], str]
    solver: Callable[[Problem, int], Solver]

    @property
    def method(self) -> str:
        """Of the sides with one method, the fastest counts."""
        return self.name.partition(":")[0]


class PublicCall(Solver):
    """What a user types, with all that it does besides: checks, the base run and statistics."""

    def __init__(self, problem: Problem, method: str, alone: bool) -> None:
        self._problem, self._method, self._alone = problem, method, alone

    def repeat(self) -> Array:
        problem, method = self._problem, self._method
        if self._alone:
            solve = partial(gw.solve, problem.model, (0, problem.time), method=method)
            return np.array([solve(start).final for start in problem.starts])
        return gw.ensemble(
            problem.model,
            problem.time,
            starts=problem.starts,
            samples=problem.samples or 2,
            keep="states" if problem.samples else "final",
            method=method,
        )["final"]

    def run(self, watch: Watch) -> Outcome:
        return Outcome(self.repeat()[:, None])


def sides(problem: Problem, alone: bool, orders: Sequence[int]) -> Iterator[Side]:
    def ours(name: str, rungs: range, setting: Callable[[int], str]) -> Side:
        return Side(name, rungs, _FINE, setting, lambda p, k: PublicCall(p, setting(k), alone))

    def adaptive(prefix: str) -> Callable[[int], str]:
        return lambda k: f"{prefix}rtol={_tolerance(k):g},atol={_tolerance(k):g}"

    tolerances = range(8, 121)
    for order in orders:
        yield ours(f"gwrm:order={order}", tolerances, adaptive(f"gwrm:order={order},"))
    for batch in heyoka_rival.batch_sizes(1 if alone else len(problem.starts)):
        yield _heyoka(batch)
    yield ours("dop853", tolerances, adaptive("dop853:"))
    yield ours("rk4", range(24, 128), lambda k: f"rk4:step={_tolerance(k) ** 0.25:.3g}")
    yield Side(
        "scipy",
        range(8, 109),
        _FINE,
        adaptive("scipy-dop853:"),
        lambda p, k: ScipySolver(p, "DOP853", _tolerance(k), _tolerance(k)),
    )


def _heyoka(batch: int) -> Side:
    tolerance = heyoka_rival.tolerance_for
    return Side(
        "heyoka",
        heyoka_rival.ORDERS,
        2 / math.log(10),
        lambda order: f"heyoka:tol={tolerance(order):g},batch={batch}",
        lambda problem, order: heyoka_rival.HeyokaSolver(problem, tolerance(order), batch),
    )


def _tolerance(rung: int) -> float:
    return float(f"{10 ** (-rung * _FINE):.2g}")


def loosest(side: Side, errors_at: Callable[[int], Array], target: float) -> int | None:
    """A rung whose median error reaches `target` while the one below does not, if there is one."""
    missing, reaching = side.rungs.start - 1, side.rungs.stop
    rung = side.rungs[len(side.rungs) // 2]
    while reaching - missing > 1:
        rung = min(max(rung, missing + 1), reaching - 1)
        error = float(np.median(errors_at(rung)))
        missing, reaching = (missing, rung) if error <= target else (rung, reaching)
        excess = math.log10(max(error, 1e-300) / target) if math.isfinite(error) else 2.0
        rung += math.ceil(min(max(excess, -3.0), 3.0) / side.decades)
    return reaching if reaching in side.rungs else None
