"""The standard error of a time average, from block averages that may be correlated.

Blocks of a Lyapunov exponent are correlated in both directions. Slow dynamics makes neighbours
alike. But part of the growth is only a change of shape along the orbit, which the next block
takes back, and that makes them unlike. Treating the blocks as independent would overstate the
error of Lorenz 63's first exponent threefold, and that of its zero exponent eightfold.

So the blocks are held against a ladder of covariances, from the one extreme to the other, and
the variances of the mean that these imply are averaged by their restricted likelihood.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from gwrm_hpc.checks import Array

FEWEST_BLOCKS = 8
_MOST_BLOCKS = 64
_TILE = 48  # rows; a multiple of every BLAS kernel's
_LASTING_SHARES = (0, 1 / 64, 1 / 16, 1 / 4, 1, 4)  # of the variance, against what is taken back
_MEMORIES = (0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95)  # correlations of neighbouring blocks


def standard_error(series: Array) -> Array:
    """Of the mean along the last axis; NaN if that is too short to tell."""
    length = series.shape[-1]
    if length < FEWEST_BLOCKS:
        return np.full(series.shape[:-1], np.nan)
    merged = -(-length // _MOST_BLOCKS)
    count = length // merged
    blocks = series[..., : count * merged].reshape(*series.shape[:-1], count, merged).mean(axis=-1)
    changes = np.diff(blocks)  # which do not depend on the unknown mean
    size = np.abs(changes).max(axis=-1, keepdims=True)
    whiteners, log_determinants, mean_variances = _ladder(count)
    with np.errstate(invalid="ignore"):
        squares = _whitened_squares((changes / size).reshape(-1, count - 1), whiteners)
    squares = squares.reshape(*series.shape[:-1], -1)
    misfit = (count - 1) * np.log(squares) + log_determinants
    weights = np.exp((misfit.min(axis=-1, keepdims=True) - misfit) / 2)
    variance = (weights * squares * mean_variances).sum(axis=-1) / weights.sum(axis=-1)
    return np.where(size[..., 0] == 0, 0.0, size[..., 0] * np.sqrt(variance / (count - 3)))


def _whitened_squares(rows: Array, whiteners: Array) -> Array:
    """In products of one shape, so that a row's last bits do not depend on how many there are."""
    length = rows.shape[1]
    padded = np.concatenate([rows, np.zeros((-len(rows) % _TILE, length))])
    tiles = (tile @ whiteners for tile in padded.reshape(-1, _TILE, length))
    white = (tile.reshape(_TILE, -1, length) for tile in tiles)
    return np.concatenate([np.einsum("rcb,rcb->rc", tile, tile) for tile in white])[: len(rows)]


@cache
def _ladder(count: int) -> tuple[Array, Array, Array]:
    """For each covariance: what whitens the changes, their log-determinant, the mean's variance."""
    lags = np.abs(np.subtract.outer(range(count), range(count)))
    taken_back = 2.0 * (lags == 0) - (lags == 1)
    covariances = np.array(
        [taken_back + share * (lags == 0) for share in _LASTING_SHARES]
        + [memory**lags for memory in _MEMORIES]
    )
    roots = np.linalg.cholesky(np.diff(np.diff(covariances, axis=1), axis=2))
    log_determinants = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    side_by_side = np.linalg.inv(roots).reshape(-1, count - 1).T.astype(float, order="C")
    return side_by_side, log_determinants, covariances.mean(axis=(1, 2))
