"""Scores of an ensemble against a truth run, from sums that do not grow with the members.

CRPS = E|x - truth| - E|x - x'| / 2. Its second term is a mean over pairs of members, which here
are the pairs within each group. That has no bias if the members are in random order, and it is
the "fair" score, to rounding, when one group holds them all.
"""

from __future__ import annotations

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.store.schema import Arrays

_LARGEST_GROUP = 256
_BYTES_IN_A_GROUP = 2**26
_COLUMNS_AT_ONCE = 120  # of a group: they stay in the processor's cache
_MOST_SINGLE_RANKS, _BINS = 51, 20
_SUMS = ("distance", "below", "tied", "pair_distance", "paired")


def group_size(values: int) -> int:
    """For members of so many `values` each."""
    return min(_LARGEST_GROUP, max(2, _BYTES_IN_A_GROUP // (8 * values)))


def histogram_bins(members: int) -> int:
    return members + 1 if members < _MOST_SINGLE_RANKS else _BINS


def sums_of(members: Array, truth: Array, group: Array) -> Arrays:
    """The sums over `members`, and over the pairs of `group`, for each value of `truth`."""
    shape, count, same = truth.shape, len(group), group is members
    members, group = members.reshape(-1, truth.size), group.reshape(-1, truth.size)
    truth = truth.reshape(-1)
    sums = np.zeros((4, truth.size))
    distance, below, tied, pair_distance = sums
    # The kth lowest member is the higher one in k pairs, and the lower in count - 1 - k.
    weights = 2 * (2 * np.arange(count) - (count - 1)) / max(1, count - 1)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, truth.size, _COLUMNS_AT_ONCE):
            part = slice(first, first + _COLUMNS_AT_ONCE)
            errors = members[:, part] - truth[part]
            below[part] = (errors < 0).sum(axis=0, dtype=np.int16)
            tied[part] = (errors == 0).sum(axis=0, dtype=np.int16)
            ordered = (errors if same else group[:, part] - truth[part]).T.copy()
            ordered.sort()
            pair_distance[part] = np.einsum("cm,m->c", ordered, weights)
            distance[part] = np.abs(errors, out=errors).sum(axis=0)
    paired = np.array(count if count > 1 else 0)
    return dict(zip(_SUMS, (*sums.reshape(4, *shape), paired), strict=True))


def merged(a: Arrays, b: Arrays) -> Arrays:
    with np.errstate(over="ignore"):
        return {name: np.asarray(a[name] + b[name]) for name in _SUMS}


def finished(sums: Arrays, count: int, truth: Array, bins: int) -> Arrays:
    """The scores of `count` members. They are NaN where the truth is, or if there is no member."""
    known = np.isfinite(truth) & (count > 0)
    with np.errstate(invalid="ignore"):
        pairs = sums["pair_distance"] / sums["paired"] if count > 1 else 0.0
        crps = sums["distance"] / count - pairs / 2
    below, tied = np.where(known, sums["below"], np.nan), sums["tied"]
    edges = np.linspace(0.0, 1.0, bins + 1)
    # Ranks share the unit interval equally. A sample's weight is spread over all the ranks that
    # it ties, so neither ties nor bins of unequal numbers of ranks can tilt the histogram.
    up_to = [
        np.nansum(np.clip((edge * (count + 1) - below) / (tied + 1), 0.0, 1.0), axis=0)
        for edge in edges
    ]
    return {
        "crps": crps,
        "rank": below + tied / 2,
        "rank_bin": (edges[:-1] + edges[1:]) / 2,
        "rank_histogram": np.diff(up_to, axis=0),
    }
