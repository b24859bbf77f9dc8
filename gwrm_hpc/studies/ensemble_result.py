"""An ensemble's result, which can turn a member's kept coefficients back into a function."""

from __future__ import annotations

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.errors import InputError
from gwrm_hpc.store.result import Result

_COUNTS_AT_ONCE = 2**20


class EnsembleResult(Result):
    def series(self, member: int) -> PiecewiseSeries:
        """One member as a function of time, which ends early if the member failed.

        It has a solution's `derivative`, `integral`, `roots` and `extrema`.
        """
        if "series" not in self:
            raise InputError('this result holds no series; make it with keep="series"')
        members = self.shape("interval_count")[0]
        member = checks.integer("member", member, -members, members - 1) % members
        first = sum(
            self.read("interval_count", slice(low, min(low + _COUNTS_AT_ONCE, member))).sum()
            for low in range(0, member, _COUNTS_AT_ONCE)
        )
        own = slice(first, first + self.read("interval_count", member))
        names = self["variable"].tolist()
        if own.start == own.stop:
            return PiecewiseSeries([0.0, 0.0], self.read("start", member)[None, :, None], names)
        edges = np.append(self.read("interval_start", first), self.read("interval_end", own))
        return PiecewiseSeries(edges, self.read("series", own), names)

    @classmethod
    def _from_result(cls, result: Result) -> EnsembleResult:
        return cls(result.study, result._configuration, result._schema, result._source)
