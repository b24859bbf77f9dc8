"""A model as a difference kernel sees it, with every term in x alone or t alone tabulated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.models.declarations import fingerprint
from gwrm_hpc.models.evaluate import evaluate
from gwrm_hpc.models.expression import TIME, Expr, in_order, parameter, substitute, variable
from gwrm_hpc.models.operations import ZERO
from gwrm_hpc.models.pde.boundary import Condition
from gwrm_hpc.models.pde.model import PdeSystem
from gwrm_hpc.models.pde.staged import Staged
from gwrm_hpc.models.pde.symbols import dependents
from gwrm_hpc.models.system import System


class Pointwise:
    """`system` has the terms in x as further variables, and those in t as its parameters."""

    def __init__(self, pde: PdeSystem, outputs: Sequence[Expr]) -> None:
        symbols, nodes = pde.symbols, in_order(outputs)
        fields = dependents(outputs, [symbols.field(i, d) for d, i in symbols.fields_in(outputs)])
        in_x, in_t = dependents(outputs, [symbols.x]), dependents(outputs, [TIME])
        computed = fields | (in_x & in_t)
        needed = {*outputs, *(arg for node in computed for arg in node.args)} - computed
        tabulated = [node for node in nodes if node in needed and node.op != "number"]
        profiles = [node for node in tabulated if node in in_x]
        timed = [node for node in tabulated if node not in in_x]

        leaves = {node: variable(3 * symbols.size + k) for k, node in enumerate(profiles)}
        leaves |= {node: parameter(k) for k, node in enumerate(timed)}
        size = max(len(outputs), 3 * symbols.size + len(profiles))
        roots = [*substitute(outputs, leaves), *[ZERO] * (size - len(outputs))]
        self.system = System(f"{fingerprint(roots)}-{len(timed)}", size, len(timed), lambda: roots)
        self.profile_count = len(profiles)

        scheduled = [*timed, *(_target(c) for c in pde.conditions if c.side is not None)]
        self.is_timed = TIME in in_order(scheduled)
        self._profiles, self._scheduled = Staged(profiles, symbols.x), Staged(scheduled)

    def profiles(self, x: Array, parameters: Sequence[float]) -> Array:
        """(term, point)"""
        return _table(self._profiles, 0.0, x, parameters, len(x)).T

    def schedule(self, times: Array, parameters: Sequence[float]) -> Array:
        """(time, term), with the boundary conditions' targets last."""
        return _table(self._scheduled, times, None, parameters, len(times))


def _table(terms: Staged, t: object, x: object, parameters: Sequence[float], rows: int) -> Array:
    with np.errstate(all="ignore"):
        columns = terms.at(t, x, parameters)(())
    table = np.empty((rows, len(columns)))
    for k, column in enumerate(columns):
        table[:, k] = column
    return table


def _target(condition: Condition) -> Expr:
    """g, for a condition that reads a*u + b*dx(u) - g."""
    leaves = [node for node in in_order([condition.residual]) if node.op == "variable"]
    return Expr("neg", *substitute([condition.residual], dict.fromkeys(leaves, ZERO)))


def linear_conditions(pde: PdeSystem, parameters: Sequence[float]) -> Array:
    """A row (field, side, a, b) for each condition a*u + b*dx(u) = g(t)."""
    if pde.periodic:
        if any(arg.op != "variable" for c in pde.conditions for arg in c.residual.args):
            raise InputError("the difference methods take no rise across a periodic domain")
        return np.empty((0, 4))
    rows = np.array([[c.field, c.side, 0.0, 0.0] for c in pde.conditions]).reshape(-1, 4)
    places = [(c.field, c.side) for c in pde.conditions]
    for (k, field, end), factor in pde.condition_coefficients.items():
        varies = any(node.op in ("variable", "time") for node in in_order([factor]))
        if varies or field != places[k][0] or places.count(places[k]) > 1:
            raise InputError(
                "the difference methods take one condition a*u + b*dx(u) = g(t) on a variable "
                f"at an end, with constant a and b, which {pde.conditions[k].text!r} is not"
            )
        rows[k, 2 + end % 2] = evaluate([factor], 0.0, (), parameters)[0]
    return rows
