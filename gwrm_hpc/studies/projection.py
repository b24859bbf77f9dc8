"""A model of an ensemble's speed on more ranks than were measured. Its output is no measurement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.parallel.dealing import task_seconds

PROJECTED_RANKS = np.array([1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000])


@dataclass(frozen=True)
class Costs:
    writer_rate: float  # bytes a second from one process, flushed to the disk
    bandwidth: float  # bytes a second that the file system is assumed to take from all
    member_seconds: float  # to compute one
    member_bytes: float
    block_members: int
    dealing_seconds: float  # rank 0's, for each task

    def one_writer_limit(self) -> float:
        """The number of ranks whose output would occupy a single writer all the time."""
        return self.member_seconds * self.writer_rate / self.member_bytes

    def with_one_writer(self, ranks: NDArray[np.int64]) -> Array:
        """Members a second, if all rows went through one process."""
        computing = np.minimum(ranks / self.member_seconds, self._dealer_limit(ranks))
        return np.minimum(computing, self.writer_rate / self.member_bytes)

    def with_own_parts(self, ranks: NDArray[np.int64]) -> Array:
        """Members a second, if each rank writes its own rows between its blocks."""
        each = self.member_seconds + self.member_bytes / self.writer_rate
        computing = np.minimum(ranks / each, self._dealer_limit(ranks))
        return np.minimum(computing, self.bandwidth / self.member_bytes)

    def _dealer_limit(self, ranks: NDArray[np.int64]) -> Array:
        members = np.array([task_seconds(count) for count in ranks]) / self.member_seconds
        return np.maximum(members, self.block_members) / self.dealing_seconds
