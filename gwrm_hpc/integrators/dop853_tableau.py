"""The coefficients of Dormand and Prince's 8(5,3) pair, arranged for the kernel.

The numbers are SciPy's. Importing its integrators takes half a second, so they are kept in the
kernel cache.
"""

from __future__ import annotations

import json
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev

from gwrm_hpc.checks import Array
from gwrm_hpc.jit.cache import digest, fetch
from gwrm_hpc.jit.language import Constants, Doubles, Matrix

END = 12  # the stage at the end of a step, and so the first of the next
STAGES = 16  # the three after END serve only the dense output
MODES = 8

_PUBLISHED = ("A", "B", "C", "E3", "E5", "D", "A_EXTRA", "C_EXTRA")


class Tableau(Constants):
    """For a step of length 1, with the stages' slopes in k."""

    a: Matrix  # stage j is taken at y + a[j] . k
    c: Doubles  # and this far through the step
    fifth: Doubles  # the step less the embedded one of order 5 = fifth . k
    third: Doubles  # and less that of order 3 = rise + third . k, where rise = a[END] . k
    corrections: Matrix  # the four terms that raise Hermite's cubic to order 7, each from k
    modes: Matrix  # Chebyshev coefficient q = modes[q] . (rise, k[0], k[END], the corrections)


@cache
def tableau() -> Tableau:
    given = _from_scipy()
    a = np.zeros((STAGES, STAGES))
    a[:END, :END], a[END, :END], a[END + 1 :] = given["A"], given["B"], given["A_EXTRA"]
    return Tableau(
        a=a,
        c=np.concatenate([given["C"], [1.0], given["C_EXTRA"]]),
        fifth=given["E5"][:END],
        third=given["E3"][:END] - given["B"],
        corrections=given["D"],
        modes=_dense_basis(),
    )


def _from_scipy() -> dict[str, Array]:
    def read() -> bytes:
        from scipy.integrate import DOP853

        return json.dumps({name: getattr(DOP853, name).tolist() for name in _PUBLISHED}).encode()

    stored = json.loads(fetch(f"{digest(__name__, _PUBLISHED)}.json", read))
    return {name: np.array(values) for name, values in stored.items()}


def _dense_basis() -> Array:
    """The polynomials of Hairer, Nørsett and Wanner's dense output, one a column."""
    done, left = Chebyshev([0.5, 0.5]), Chebyshev([0.5, -0.5])
    bump = (done * left) ** 2
    cubic = done**2 * (3 - 2 * done), done * left**2, -(done**2) * left
    higher = bump, bump * done, bump * done * left, bump * done**2 * left
    return np.array([np.pad(p.coef, (0, MODES - len(p.coef))) for p in (*cubic, *higher)]).T
