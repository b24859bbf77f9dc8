"""The Jacobian and the factors with which `GWRMSolver` takes Newton steps, dense or sparse."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.scipy_rule import Collocation

Solve = Callable[[NDArray[Any]], NDArray[Any]]

_INVERTED = 64  # variables, up to which calling LAPACK costs more than its work


class Linearisation:
    """`slopes(t, states)` takes states as columns. `jac` and `sparsity` are as for `solve_ivp`."""

    def __init__(
        self, slopes: Callable[[float, Array], Array], size: int, jac: Any, sparsity: Any
    ) -> None:
        self._slopes, self._size = slopes, size
        self.is_constant = not (jac is None or callable(jac))
        self.is_given = jac is not None
        self._function = jac if callable(jac) else None
        self._matrix = self._checked("jac", jac) if self.is_constant else None
        self._pattern = None
        self._groups = np.arange(size)
        if jac is None and sparsity is not None:
            self._pattern = sparse.csc_array(self._checked("jac_sparsity", sparsity) != 0)
            self._groups = _independent_columns(self._pattern)
        self._solvers: list[Solve] = []
        self.step: float | None = None  # that the factors are for

    @property
    def cost(self) -> int:
        """Of a new Jacobian and its factors, roughly, in calls of the model."""
        if self._pattern is not None:
            return int(self._groups.max()) + 1
        return 10 if sparse.issparse(self._matrix) else self._size

    @property
    def norm(self) -> float:
        return float(abs(self._matrix).sum(axis=1).max())  # type: ignore[arg-type]

    def update(self, t: float, y: Array, slope: Array, nudges: Array) -> None:
        """`nudges` are the differences to take, if there is no `jac`."""
        self.step = None
        if self._function is not None:
            self._matrix = self._checked("jac", self._function(t, y.copy()))
            return
        nudges = (y + nudges) - y
        states = np.repeat(y[:, None], self._groups.max() + 1, axis=1)
        states[np.arange(self._size), self._groups] += nudges
        changes = self._slopes(t, states) - slope[:, None]
        if self._pattern is None:
            self._matrix = self._checked("jac", changes / nudges)
        else:
            rows, columns = self._pattern.nonzero()
            entries = changes[rows, self._groups[columns]] / nudges[columns]
            matrix = sparse.coo_array((entries, (rows, columns)), self._pattern.shape)
            self._matrix = self._checked("jac", matrix)

    def factor(self, rule: Collocation, step: float) -> None:
        self._solvers = [_solver(self._matrix, step * value) for value in rule.eigenvalues]
        self.step = step

    def correction(self, rule: Collocation, residual: Array) -> Array:
        parts = zip(self._solvers, rule.to_eigenbasis @ residual, strict=True)
        return (rule.from_eigenbasis @ np.array([solve(part) for solve, part in parts])).real

    def damped(self, errors: Array) -> Array:
        """What is left of each row of `errors` once the stiff components have decayed."""
        return self._solvers[0](errors.T.astype(np.complex128)).real.T

    def _checked(self, name: str, matrix: Any) -> Any:
        """An infinite derivative, as of sqrt at 0, becomes zero: the iteration makes up for it."""
        if sparse.issparse(matrix):
            matrix = sparse.csc_array(matrix, dtype=np.float64, copy=True)
            entries = matrix.data
        else:
            matrix = entries = np.array(matrix, dtype=np.float64, ndmin=2)
        if matrix.shape != (self._size, self._size):
            raise InputError(f"{name} must have shape {(self._size,) * 2}, not {matrix.shape}")
        entries[~np.isfinite(entries)] = 0.0
        return matrix


def _solver(jacobian: Any, weight: complex) -> Solve:
    """For I - weight * jacobian. A singular one gives NaN, and so a shorter interval."""
    size = jacobian.shape[0]
    try:
        if sparse.issparse(jacobian):
            return splu(sparse.csc_array(sparse.eye_array(size) - weight * jacobian)).solve
        matrix = np.eye(size) - weight * jacobian
        if size <= _INVERTED:
            return np.linalg.inv(matrix).dot
        return partial(lu_solve, lu_factor(matrix, check_finite=False), check_finite=False)
    except (RuntimeError, np.linalg.LinAlgError):
        return lambda right: right * np.nan


def _independent_columns(pattern: Any) -> NDArray[Any]:
    """A group for each column. Those in a group share no row, so one call serves them all."""
    clashes = sparse.csr_array(pattern.T @ pattern)
    groups = np.full(pattern.shape[1], -1)
    for column, neighbours in enumerate(np.split(clashes.indices, clashes.indptr[1:-1])):
        taken = set(groups[neighbours].tolist())
        groups[column] = next(group for group in range(len(taken) + 1) if group not in taken)
    return groups
