"""A system together with its tangent equations."""

from __future__ import annotations

from functools import reduce

from gwrm_hpc.models import derivatives
from gwrm_hpc.models.expression import Expr, variable
from gwrm_hpc.models.operations import ZERO
from gwrm_hpc.models.system import System


def tangent_system(system: System, vectors: int) -> System:
    """The state, then each tangent vector v with v' = J v.

    A full set of vectors is followed by the integral of the trace of J. By Liouville's formula
    that is the logarithm of the volume they span, and so an independent check of them.
    """
    size = system.size
    is_full = vectors == size

    def build() -> list[Expr]:
        equations = list(system.equations)
        for vector in range(1, vectors + 1):
            components = {variable(i): variable(vector * size + i) for i in range(size)}
            equations += derivatives.directional(system.equations, components)
        return equations + [_divergence(system)] * is_full

    key = f"tangent({system.key}, {vectors})"
    return System(key, size * (vectors + 1) + is_full, system.parameters, build)


def _divergence(system: System) -> Expr:
    entries = derivatives.jacobian(system.equations).items()
    diagonal = [entry for (row, column), entry in entries if row == column]
    return reduce(lambda total, entry: Expr("add", total, entry), diagonal or [ZERO])
