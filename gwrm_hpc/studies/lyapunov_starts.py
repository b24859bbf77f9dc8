"""Where the members of a Lyapunov study start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import propagator
from gwrm_hpc.models.model import Model, start_vector
from gwrm_hpc.studies.ensemble_scenarios import checked_starts
from gwrm_hpc.studies.perturbations import uniform_draws
from gwrm_hpc.studies.scan import Scan
from gwrm_hpc.studies.study import digest

Box = Mapping[str, Sequence[float]] | Sequence[float]

_NEARBY = 0.1  # of a start value


class Starts:
    """Given, drawn in a box, or chained: each where the last one's run ended, as in the paper."""

    def __init__(
        self,
        model: Model,
        members: int,
        seed: int,
        given: ArrayLike | None,
        box: Box | None,
        chain: float | None,
    ) -> None:
        ways = {"starts": given, "box": box, "chain": chain}
        if len(chosen := [name for name, way in ways.items() if way is not None]) > 1:
            raise InputError(f"{chosen[0]} and {chosen[1]} both say where to start; give one")
        self.model = model
        self.seed = checks.integer("seed", seed, 0)
        self.given = None if given is None else checked_starts(model, given)
        self.box = None if box is None else _checked_box(model, box)
        self.chain = None if chain is None else checks.positive("chain", chain)
        if self.given is None:
            self.members = checks.integer("members", members, 1)
            self._low, self._high = _corners(model, self.box)
        else:
            self.members = len(self.given)
        self._chains = lru_cache(maxsize=1)(self._run_chains)  # a point may fill many blocks

    def configuration(self) -> dict[str, Any]:
        return {
            "members": self.members,
            "seed": self.seed,
            "starts": None if self.given is None else digest(self.given),
            "box": self.box,
            "chain": self.chain,
        }

    def check(self, method: Method) -> None:
        if self.chain is not None:
            method._check_span(0.0, checks.finite("chain * members", self.chain * self.members))

    @cached_property
    def table(self) -> Array:
        """(members, variables), which without a chain serves every point of a scan."""
        if self.given is not None:
            return self.given
        draws = uniform_draws(self.seed, range(self.members), len(self._low))
        table = np.clip((1 - draws) * self._low + draws * self._high, self._low, self._high)
        if self.box is None:
            table[0] = start_vector(self.model)
        return table

    def at(
        self, points: NDArray[np.int64], members: NDArray[np.int64], scan: Scan, method: Method
    ) -> Array:
        """The start of each of `members` at its own of `points`, which are consecutive."""
        if self.chain is None:
            return self.table[members]
        chains = self._chains(range(points[0], points[-1] + 1), self.chain, scan, method)
        return chains[points - points[0], members]

    def _run_chains(self, points: range, link: float, scan: Scan, method: Method) -> Array:
        """(points, members, variables), with NaN from where a chain failed."""
        first = np.tile(start_vector(self.model), (len(points), 1))
        parameters = scan.parameters(np.array(points))
        times: Array = np.arange(self.members, dtype=np.float64) * link
        carrier = propagator(self.model._system, method)
        return carrier.run(first, parameters, (0.0, link * self.members), times).states


def _checked_box(model: Model, box: Box) -> dict[str, list[float]]:
    """The least and greatest start of each variable that `box` covers, in the model's order."""
    given: Mapping[str, Any] = (
        box if isinstance(box, Mapping) else dict.fromkeys(model.variables, box)
    )
    sides = {}
    for name, side in given.items():
        if name not in model.variables:
            raise unknown("variable", name, model.variables)
        ends = checks.finite_array(f"the box of {name}", side)
        if ends.shape != (2,) or ends[0] > ends[1]:
            raise InputError(f"the box of {name} must be a low and a high value, not {side!r}")
        sides[name] = ends.tolist()
    if not sides:
        raise InputError("the box must give a range for at least one variable")
    return {name: sides[name] for name in model.variables if name in sides}


def _corners(model: Model, box: Mapping[str, list[float]] | None) -> tuple[Array, Array]:
    """Of `box`, or else of one near the model's start, in which no variable changes its sign."""
    if box is not None:
        low, high = ({name: side[end] for name, side in box.items()} for end in (0, 1))
        return start_vector(model, low), start_vector(model, high)
    start = start_vector(model)
    reach = _NEARBY * np.abs(start)
    return start - reach, np.where(start == 0, reach.max() or _NEARBY, start + reach)
