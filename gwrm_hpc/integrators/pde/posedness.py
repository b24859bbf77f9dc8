"""Whether a problem is well posed, judged from its equations frozen at each point.

Frozen, they read u_t = C u + B u_x + A u_xx. Short waves must not grow ever faster (Petrovsky).
Of the solutions exp(s t + k x) for a large s, those that decay away from an end must be fixed by
that end's conditions, one for each (Lopatinskii).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import matrix_balance, schur

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.pde.galerkin import Galerkin
from gwrm_hpc.models.pde.boundary import SIDES

_NEGLIGIBLE = 1e-6  # a coefficient that changes, as a part of its largest value
_WAVENUMBERS = np.array([1e3, 1e5])  # on a domain of length 1
_INSIDE = 1e-9  # how far from an end it is probed, since a coefficient may be singular there


def may_become_ill_posed(space: Galerkin, t: float, state: Array) -> bool:
    """False if the terms that decide it cannot change."""
    orders = {derivative for _, derivative, _ in space.formulas.changing}
    if orders <= {0} or 2 in orders:
        return 2 in orders
    diffusion = _frozen(space, t, state)[1][2]
    return not (_eigenvalues(diffusion).real > 0).all()


def fault(space: Galerkin, t: float, state: Array) -> str | None:
    """Why the problem is ill posed at this state, if it is."""
    x, terms = _frozen(space, t, state)
    if not np.isfinite(terms).all():
        return None  # nothing can be told; the iteration meets the same values
    waves = _WAVENUMBERS[:, None, None, None, None]
    rates = _eigenvalues(terms[0] + 1j * waves * terms[1] - waves**2 * terms[2])
    slower, faster = rates.real.max(axis=-1)
    allowed = 5 * np.maximum(slower, 0) + 1e-7 * np.abs(rates[1]).max(axis=-1)
    growing = (faster > allowed + np.abs(terms[0]).sum(axis=(-1, -2))).any(axis=0)
    if growing.any():
        return (
            f"the equations are ill posed near x = {x[growing][growing.sum() // 2]:.4g}: the "
            "shorter a wave, the faster it grows, as with a negative diffusivity"
        )
    if space.system.periodic:
        return None
    s = 100 * (max(faster.max(), 0) + np.abs(terms).sum(axis=(0, -1, -2)).max()) or 1.0
    for side in (0, 1):
        if cause := _miscount(space, side, terms[:, :, -side], s):
            return cause
        if space.system.symbols.size > 1 and not _determine(space, side, t, state, terms, s):
            return (
                f"the boundary conditions on the {SIDES[side]} ({_listed(space, side)}) do not "
                "determine what enters there: one repeats another, or is on the wrong variable"
            )
    return None


def _frozen(space: Galerkin, t: float, state: Array) -> tuple[Array, Array]:
    """Points, and C, B and A there as (derivative, member, point, equation, field).

    They are scaled to a domain of length 1.
    """
    system, rule, (members, size, _) = space.system, space.rule, state.shape
    (left, right), modes = system.domain, space.modes
    x = np.concatenate([[left], rule.x, [right]])
    x[[0, -1]] += np.array([_INSIDE, -_INSIDE]) * (right - left)
    ends = _end_values(modes) * (2 / (right - left)) ** np.arange(3)[:, None, None]
    values = state[:, :, None, None] @ np.dstack([ends[..., :1], rule.to_values, ends[..., 1:]])
    fields = [values[:, i, derivative, 0] for derivative in range(3) for i in range(size)]
    terms = np.zeros((3, members, len(x), size, size))
    factors = space.formulas.coefficients.at(t, x, space.parameters)(fields)
    for (i, derivative, j), factor in zip(system.coefficients, factors, strict=True):
        term = terms[derivative, :, :, i, j]
        term[:] = factor / (right - left) ** derivative
        # A coefficient that passes through zero has no sign there, whatever rounding says.
        near_zero = np.abs(term) < _NEGLIGIBLE * np.abs(term[:, 1:-1]).max(axis=1, keepdims=True)
        term[near_zero] = 0
    return x, terms


@lru_cache(maxsize=8)
def _end_values(modes: int) -> Array:
    """(derivative, mode, side) on -1..1."""
    squares, ends = np.arange(modes) ** 2.0, np.array([-1.0, 1.0])
    at_right = np.array([np.ones(modes), squares, squares * (squares - 1) / 3])
    signs = chebyshev.chebvander(ends, modes - 1).T * ends ** np.arange(3)[:, None, None]
    return np.asarray(at_right[..., None] * signs)


def _miscount(space: Galerkin, side: int, terms: Array, s: float) -> str | None:
    roots = _finite(np.linalg.eigvals(_companion(terms, s)))
    inward = roots.real * (1 if side else -1) > 0
    least = int(inward.sum(axis=-1).max())
    most = int((inward.sum(axis=-1) + _order(space, terms) - (roots != 0).sum(axis=-1)).min())
    given = sum(condition.side == side for condition in space.system.conditions)
    if least <= given <= max(most, int(inward.sum(axis=-1).min())):
        return None
    kind, needed = ("missing", least) if given < least else ("surplus", max(most, 0))
    has = f"{given} ({_listed(space, side)})" if given else "none"
    return (
        f"{kind} boundary condition on the {SIDES[side]}, at x = {space.system.domain[side]:g}: "
        f"the equations take {needed or 'none'} there, and the model gives {has}"
    )


def _order(space: Galerkin, terms: Array) -> int:
    """How many roots there would be, were no coefficient to vanish at this very end."""
    present = (terms != 0).any(axis=1)
    for i, derivative, j in space.formulas.changing | space.formulas.uneven:
        present[derivative, i, j] = True
    return _generic_order(present.tobytes(), len(present[0]))


@lru_cache(maxsize=64)
def _generic_order(pattern: bytes, size: int) -> int:
    present = np.frombuffer(pattern, dtype=bool).reshape(3, size, size)
    terms = present * np.random.default_rng(0).uniform(1, 2, present.shape)
    return int(np.count_nonzero(_finite(np.linalg.eigvals(_companion(terms, 4.0 * size)))))


def _determine(space: Galerkin, side: int, t: float, state: Array, terms: Array, s: float) -> bool:
    """Whether no decaying solution slips through the conditions, for the first member."""
    system = space.system
    principal = terms[:, 0, -side].copy()
    # Where derivatives couple two fields' equations anyway, a plain coupling decides nothing.
    principal[0][np.outer(principal[1:].any(axis=(0, 2)), principal[1:].any(axis=(0, 1)))] = 0
    companion, (scales, _) = matrix_balance(_companion(principal, s), permute=False, separate=True)
    floor = 1e-7 * np.abs(np.linalg.eigvals(companion)).max()
    _, basis, count = schur(companion, "complex", sort=lambda r: r.real * (2 * side - 1) > floor)
    mine = [k for k, condition in enumerate(system.conditions) if condition.side == side]
    if count != len(mine) or not count:
        return True
    factors = space.condition_factors(t, state)[0, mine]
    length = system.domain[1] - system.domain[0]
    rows = np.hstack([factors[..., 2 * side + 1] / length, factors[..., 2 * side]]) * scales
    seen, at_best = rows @ basis[:, :count], np.abs(rows) @ np.abs(basis[:, :count])
    seen /= np.maximum(at_best.max(axis=1, keepdims=True), 1e-300)
    return not np.isfinite(seen).all() or bool(np.linalg.svd(seen, compute_uv=False)[-1] > 1e-11)


def _companion(terms: Sequence[Array] | Array, s: float) -> Array:
    """Its eigenvalues are 1/k and its eigenvectors (u_x, u), where s u = C u + B u_x + A u_xx."""
    size = terms[0].shape[-1]
    lower = np.linalg.solve(s * np.eye(size) - terms[0], np.concatenate([terms[2], terms[1]], -1))
    upper = np.broadcast_to(np.eye(size, 2 * size, size), lower.shape)
    return np.concatenate([upper, lower], axis=-2)


def _finite(reciprocals: Any) -> Any:
    """With exact zeros for the roots k that are infinite, where a derivative is absent."""
    size = np.abs(reciprocals)
    return np.where(size > 1e-7 * size.max(axis=-1, keepdims=True), reciprocals, 0)


def _eigenvalues(matrices: Any) -> Any:
    return matrices[..., 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)


def _listed(space: Galerkin, side: int) -> str:
    return "; ".join(c.text for c in space.system.conditions if c.side == side)
