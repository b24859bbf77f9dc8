"""Every zero of a chain of Chebyshev series, all pieces at once.

Pieces are halved until each part is provably free of zeros, monotonic, or flat to rounding.
The signs at the ends of the parts then tell the whole story, and bisection does the rest.
Reading the signs as one sequence across the edges is what counts a zero on an edge once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from gwrm_hpc.chebyshev.basis import evaluate, restriction
from gwrm_hpc.checks import Array

Indices = NDArray[np.intp]

_HALVINGS = 53  # one for each bit of a double
_SMALL_JUMP = 1e-3  # of the variation within a piece: truncation error, not a discontinuity


class Zeros(NamedTuple):
    """Where the zeros are, in order, and the sign on each side (0 beyond the ends)."""

    piece: Indices
    tau: Array
    before: Array
    after: Array


def find_zeros(series: Array, noise: Array) -> Zeros:
    """The zeros of `series` (pieces, modes); values within a piece's `noise` count as zero."""
    piece, tau = _knots(series, noise)
    values = evaluate(series[piece], tau)
    signs = np.where(np.abs(values) <= noise[piece], 0.0, np.sign(values))
    _close_small_jumps(series, piece, values, signs)

    crossed = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    # Where the sign changes in a jump, the bracket is the edge itself.
    upper = np.where(piece[crossed] == piece[crossed + 1], tau[crossed + 1], 1.0)
    crossings = _bisect(series[piece[crossed]], tau[crossed], upper, signs[crossed])

    padded = np.concatenate([[0.0], signs, [0.0]])
    first, stop = np.flatnonzero(np.diff(signs == 0, prepend=False, append=False)).reshape(-1, 2).T
    met = _smallest_of_each_run(np.abs(values), np.flatnonzero(signs == 0), stop - first)

    order = np.argsort(np.concatenate([crossed, met]))
    return Zeros(
        piece=np.concatenate([piece[crossed], piece[met]])[order],
        tau=np.concatenate([crossings, tau[met]])[order],
        before=np.concatenate([signs[crossed], padded[first]])[order],
        after=np.concatenate([signs[crossed + 1], padded[stop + 1]])[order],
    )


def _variation(series: Array) -> Array:
    """A bound on how far each series strays from its zeroth coefficient."""
    return np.abs(series[:, 1:]).sum(axis=1)


def _knots(series: Array, noise: Array) -> tuple[Indices, Array]:
    """Points in order, each piece's ends among them, with at most one zero between neighbours."""
    count, modes = series.shape
    left, right = restriction(modes - 1, -1, 0).T, restriction(modes - 1, 0, 1).T
    differentiate = chebyshev.chebder(np.eye(modes), axis=1)

    piece, centre, parts = np.arange(count), np.zeros(count), series
    pieces, taus = [piece, piece], [centre - 1, centre + 1]
    for depth in range(1, _HALVINGS):
        reach, slope = _variation(parts), parts @ differentiate
        undecided = (
            (np.abs(parts[:, 0]) <= reach + noise[piece])
            & (np.abs(slope[:, 0]) <= _variation(slope))
            & (reach > noise[piece] / 4)
        )
        if not undecided.any():
            break
        piece, centre, parts = piece[undecided], centre[undecided], parts[undecided]
        pieces.append(piece)
        taus.append(centre)
        piece = np.concatenate([piece, piece])
        centre = np.concatenate([centre - 0.5**depth, centre + 0.5**depth])
        parts = np.concatenate([parts @ left, parts @ right])

    piece, tau = np.concatenate(pieces), np.concatenate(taus)
    order = np.lexsort((tau, piece))
    return piece[order], tau[order]


def _close_small_jumps(series: Array, piece: Indices, values: Array, signs: Array) -> None:
    """Make one zero of a small jump over zero, which could otherwise be read as three."""
    ends = np.flatnonzero(np.diff(piece))
    reach = _variation(series)
    small = np.abs(values[ends + 1] - values[ends]) <= _SMALL_JUMP * np.maximum(
        reach[:-1], reach[1:]
    )
    ends = ends[small & (signs[ends] != signs[ends + 1])]
    signs[ends] = signs[ends + 1] = 0


def _bisect(series: Array, lower: Array, upper: Array, sign_at_lower: Array) -> Array:
    series = np.asfortranarray(series)  # Clenshaw's recurrence reads one mode at a time
    for _ in range(_HALVINGS + 1):
        middle = (lower + upper) / 2
        short = evaluate(series, middle) * sign_at_lower > 0
        lower, upper = np.where(short, middle, lower), np.where(short, upper, middle)
    return upper


def _smallest_of_each_run(sizes: Array, members: Indices, lengths: Indices) -> Indices:
    run = np.repeat(np.arange(len(lengths)), lengths)
    return members[np.lexsort((sizes[members], run))][np.cumsum(lengths) - lengths]
