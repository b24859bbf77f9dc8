"""SIR as a root solver of its own: x = phi(x), compiled, from one start or from many."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.damping import (
    MODES,
    MOST_SUBITERATIONS,
    Iteration,
    Unknowns,
    accept,
    begin_iteration,
    mean_size,
    propose,
    restrain,
    survey_inverse,
)
from gwrm_hpc.integrators.linear import check_size, factor, solve
from gwrm_hpc.integrators.stepping import EPSILON, all_finite, one_if
from gwrm_hpc.jit import host
from gwrm_hpc.jit.kernel import Kernel
from gwrm_hpc.jit.language import (
    Doubles,
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    lane_index,
    scatter,
    shaped,
    where,
)
from gwrm_hpc.jit.model import Sizes, jacobian, rhs
from gwrm_hpc.jit.recipe import Recipe
from gwrm_hpc.models.model import Model, parameter_vector
from gwrm_hpc.models.system import System

_MOST_ITERATIONS = 100_000


@dataclass(frozen=True)
class Root:
    """What `sir` found. With many starts, each field has one row for each."""

    x: Array  # NaN unless it converged
    converged: Any
    iterations: Any
    steps: Array  # the mean size of each step; NaN after a start's last


def sir(
    phi: Callable[[Any], Any] | Model,
    start: ArrayLike,
    mode: str = "standard",
    tol: float = 1e-8,
    max_iterations: int = 100,
    freeze_after: int | None = None,
) -> Root:
    """Solve x = phi(x) from `start`, of shape (n,) or (starts, n), with the exact Jacobian.

    `phi` is a function of one array, or a Model whose equations are phi at t = 0. `mode` is
    "newton", "standard" or "subiterate". The iteration ends when the mean undamped step is under
    `tol`. After `freeze_after` iterations the Jacobian and the damping are held.

    >>> sir(np.cos, [1.0]).x.round(6)
    array([0.739085])
    """
    given = np.atleast_1d(checks.finite_array("start", start))
    if given.ndim > 2 or not given.size:
        raise InputError(f"start must have the shape (n,) or (starts, n), not {given.shape}")
    starts = np.atleast_2d(given)
    most = checks.integer("max_iterations", max_iterations, 1, _MOST_ITERATIONS)
    settings = MODES[checks.choice("mode", mode, tuple(MODES))]._asdict()
    settings |= {"tol": checks.positive("tol", tol), "most": most, "fresh": most}
    if freeze_after is not None:
        settings["fresh"] = checks.integer("freeze_after", freeze_after, 1)
    check_size("sir", starts.shape[1])
    model = _model_of(phi, starts[0])

    kernel = _kernel(model._system, host.target())
    trace = np.empty((kernel.width, most))
    search = kernel.memory(Search, p=parameter_vector(model)[:, None], steps=trace, **settings)
    roots, iterations, traces = np.empty_like(starts), np.empty(len(starts), np.int64), []
    for first in range(0, len(starts), kernel.width):
        some = slice(first, first + kernel.width)
        count = len(starts[some])
        search["x"][:, :count], search["count"], trace[:] = starts[some].T, count, np.nan
        taken = kernel(search)
        roots[some] = np.where(search["converged"], search["x"], np.nan).T[:count]
        iterations[some] = search["iterations"][:count]
        traces.append(trace[:count, :taken].copy())

    longest = iterations.max()
    padded = [
        np.pad(t, ((0, 0), (0, longest - t.shape[1])), constant_values=np.nan) for t in traces
    ]
    converged, steps = ~np.isnan(roots[:, 0]), np.concatenate(padded)
    if given.ndim == 1:
        return Root(roots[0], bool(converged[0]), int(iterations[0]), steps[0])
    return Root(roots, converged, iterations, steps)


def _model_of(phi: Callable[[Any], Any] | Model, start: Array) -> Model:
    if isinstance(phi, Model):
        return phi.with_values(start=start)
    if not callable(phi):
        raise InputError(f"phi must be a function of one array or a Model, not {phi!r}")

    def timeless(t: Any, x: Any) -> Any:
        return phi(x)

    # The tracer follows `__wrapped__` into the user's code, but must see two arguments.
    signature = inspect.signature(timeless)
    vars(wraps(phi)(timeless))["__signature__"] = signature
    return Model.from_function(timeless, start)


@lru_cache(maxsize=16)
def _kernel(system: System, target: host.Target) -> Kernel:
    constants = [Unknowns(system.size)]
    return Kernel(Recipe(find_roots, [Search], {}, constants, system, host.vector_width()))


class Search(Iteration):
    tol: float
    most: int
    fresh: int  # iterations with a Jacobian of their own
    count: int  # of lanes in use
    p: Row = shaped(Sizes.parameters)
    converged: Lanes
    iterations: Lanes
    steps: Doubles  # (lanes, most)


@device
def find_roots(w: Search) -> int:
    """Returns the iterations of the slowest lane."""
    live = lane_index() < w.count
    w.converged, w.iterations, taken = 0.0, 0.0, 0
    begin_iteration(w)
    while taken < w.most and any_lane(live):
        w.iterations += one_if(live)
        residual(w, w.x, w.undamped)
        exact = live & (mean_size(w.undamped) == 0.0)  # a root, even if J is singular there
        w.converged += one_if(exact)
        live &= ~exact
        if taken < w.fresh:
            live &= linearise(w)
        solve(w.factors, w.pivots, Unknowns.count, w.undamped)
        grown = live & propose(w)
        if w.subiterates and any_lane(grown):
            subiterate(w, grown)
        taken += 1
        accept(w, live, w.decay if taken < w.fresh else 1.0)
        step = where(exact, 0.0, mean_size(w.last_step))
        scatter(w.steps, lane_index() * w.most + (taken - 1), step, live | exact)
        live &= all_finite(w.x)
        done = live & (mean_size(w.undamped) < w.tol + 4 * EPSILON * mean_size(w.x))
        w.converged += one_if(done)
        live &= ~done
    return taken


@device
def residual(w: Search, x: Row, f: Row) -> None:
    rhs(0.0, x, w.p, f)
    for i in range(Unknowns.count):
        f[i] = x[i] - f[i]


@device
def linearise(w: Search) -> Mask:
    jacobian(0.0, w.x, w.p, w.factors)
    for i in range(Unknowns.count):
        for j in range(Unknowns.count):
            w.factors[i, j] = (1.0 if i == j else 0.0) - w.factors[i, j]
    return factor(w.factors, w.pivots, Unknowns.count)


@device
def subiterate(w: Search, lanes: Mask) -> None:
    survey_inverse(w)
    for _ in range(MOST_SUBITERATIONS):
        residual(w, w.candidate, w.beyond)
        lanes = restrain(w, lanes)
        if not any_lane(lanes):
            break
