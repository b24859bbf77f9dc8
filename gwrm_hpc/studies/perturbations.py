"""Random numbers that depend on the seed and a member's index, and on nothing else."""

from __future__ import annotations

import numpy as np

from gwrm_hpc.checks import Array


def uniform_draws(seed: int, members: range, size: int) -> Array:
    """These members' rows of `default_rng(seed).random((all members, size))`."""
    stream = np.random.PCG64(seed)
    stream.advance(members.start * size)
    return np.random.Generator(stream).random((len(members), size))
