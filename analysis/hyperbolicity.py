"""How close do the most and the least stable directions come to touching?

An angle that stays away from zero is a sign of a hyperbolic attractor.

gwrm lyapunov --model lorenz63 --windows 4000 --keep covariant -o covariant.h5
python analysis/hyperbolicity.py covariant.h5
"""

import sys

import numpy as np
import xarray as xr


def angles(run: xr.Dataset) -> xr.DataArray:
    """Between the first and the last covariant vector, in degrees."""
    first, last = (run.covariant_vector.isel(exponent=index) for index in (0, -1))
    return np.degrees(np.arccos(abs(xr.dot(first, last, dim="variable")).clip(max=1)))


if __name__ == "__main__":
    found = angles(xr.open_dataset(sys.argv[1]))
    print(f"least angle {found.min():.2f} degrees, median {found.median():.2f}")
