"""Bred vectors: finite perturbations that the model itself turns toward its growing directions."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.propagator import Batch, Propagator
from gwrm_hpc.integrators.status import Status


def bred_vectors(
    propagator: Propagator, parameters: Array, times: Array, path: Array, seeds: Array, size: float
) -> tuple[Array, Array]:
    """Unit vectors at the last of `times`, one from each row of `seeds`, and their growth rates.

    `path` is the base run at `times`. In each cycle, from one time to the next, a run starts
    `size` away from it, and where that run ends up gives the next direction (Toth and Kalnay).
    The rates are those of the last cycle.
    """
    vectors, rates = seeds / _lengths(seeds), np.zeros(len(seeds))
    for state, (first, last) in zip(path, pairwise(times), strict=False):
        batch = propagator.run(
            np.vstack([state, state + size * vectors]), parameters, (first, last)
        )
        require_success(batch, "breeding")
        apart = (batch.final[1:] - batch.final[0]) / size
        growth = _lengths(apart)
        if not growth.all():
            raise InputError(
                f"a bred vector was lost in rounding by t = {last:.6g}; "
                "give a larger perturbation, or more cycles"
            )
        vectors, rates = apart / growth, np.log(growth[:, 0]) / (last - first)
    return vectors, rates


def require_success(batch: Batch, what: str) -> None:
    for member in np.flatnonzero(batch.status)[:1]:
        time, status = float(batch.reached[member]), Status(batch.status[member])
        raise IntegrationError(f"{what} failed at t = {time:.6g}: {status.explanation}", time)


def _lengths(rows: Array) -> Array:
    return np.linalg.norm(rows, axis=1, keepdims=True)
