"""Singular and covariant vectors, from the triangular factors of a tangent run."""

from __future__ import annotations

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import IntegrationError
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.tangent_propagator import tangent_propagator
from gwrm_hpc.models.system import System

_WIDEST_GAP = 40.0  # rows whose sizes are e^40 apart do not mix, to rounding
_DEEPEST = 600.0  # below the largest row, in logarithms: near the end of a double's range


def generic_basis(size: int, vectors: int) -> Array:
    """Orthonormal rows in no special position, which a model's invariant subspaces would be."""
    draws = np.random.default_rng(0).standard_normal((vectors, size))
    return np.ascontiguousarray(np.linalg.qr(draws.T).Q.T)


def singular_vectors(
    system: System, method: Method, start: Array, parameters: Array, span: tuple[float, float]
) -> tuple[Array, Array]:
    """The logarithms of the tangent map's singular values over `span`, and its right vectors.

    Row i of the vectors is the unit perturbation of `start` that belongs to value i; they fall.
    """
    basis = generic_basis(system.size, system.size)
    carrier = tangent_propagator(system, method, system.size)
    legs = carrier.run(start[None], parameters, basis, np.array(span, float), with_vectors=True)
    if status := Status(legs.status[0]):
        reached = float(legs.outcomes[0, 1])
        raise IntegrationError(
            f"the singular vectors' run failed at t = {reached:.6g}: {status.explanation}", reached
        )
    return singular_pairs(basis, legs.growth[0, 0], legs.coupling[0, 0])


def singular_pairs(basis: Array, growth: Array, coupling: Array) -> tuple[Array, Array]:
    """As `singular_vectors`, for the leg that began with `basis`.

    Jacobi's method finds even the smallest values of a matrix with scaled rows to full
    relative accuracy. Wide gaps between the scales are narrowed first, and restored afterwards.
    """
    from scipy.linalg.lapack import dgejsv

    if not (np.isfinite(growth).all() and np.isfinite(coupling).all()):
        return np.full_like(growth, np.nan), np.full_like(basis, np.nan)
    order = np.argsort(-growth, kind="stable")
    depth = np.cumsum(np.minimum(-np.diff(growth[order], prepend=growth.max()), _WIDEST_GAP))
    depth = np.minimum(depth, _DEEPEST + _WIDEST_GAP)
    rows = np.exp(_DEEPEST / 2 - depth)[:, None] * coupling[order]
    values, vectors, _, scaling, _, failed = dgejsv(rows.T, joba=0, jobv=3, jobr=0, jobp=0)
    lost = (depth > _DEEPEST) | bool(failed)
    logs = np.log(np.where(lost, np.nan, values * (scaling[0] / scaling[1]))) - _DEEPEST / 2
    vectors = np.where(lost[:, None], np.nan, vectors.T @ basis)
    return logs + (depth + growth[order]), _signed(vectors)


def covariant_vectors(basis: Array, growth: Array, coupling: Array) -> Array:
    """Ginelli's backward iteration, on arrays of (members, legs, ...).

    Returns unit vectors at the end of every leg but the last, which is for them to converge in.
    """
    members, legs, vectors = growth.shape
    found = np.empty_like(basis[:, :-1])
    upper = np.triu(np.ones((vectors, vectors), bool))
    weights = np.broadcast_to(np.eye(vectors), (members, vectors, vectors))  # of the basis rows
    for leg in range(legs - 1, 0, -1):
        shrinking = np.where(upper, -growth[:, leg, :, None], -np.inf)
        weights = weights * np.exp(shrinking - shrinking.max(axis=1, keepdims=True))
        for row in range(vectors - 2, -1, -1):  # back substitution, which lets NaN through
            known = coupling[:, leg, row, row + 1 :, None] * weights[:, row + 1 :]
            weights[:, row] -= known.sum(axis=1)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        found[:, leg - 1] = weights.swapaxes(1, 2) @ basis[:, leg - 1]
    return _signed(found)


def _signed(vectors: Array) -> Array:
    """With the largest component of each positive, since the sign is otherwise an accident."""
    largest = np.abs(vectors).argmax(axis=-1, keepdims=True)
    return vectors * np.sign(np.take_along_axis(vectors, largest, axis=-1))
