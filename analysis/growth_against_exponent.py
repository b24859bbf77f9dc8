"""Does an ensemble's error grow at the rate of the largest Lyapunov exponent?

Over a finite time from one start it need not, and the two are best reported apart.

gwrm ensemble --perturbation 1e-8 --time 150 --keep statistics -o ensemble.h5
gwrm lyapunov -o spectrum.h5
python analysis/growth_against_exponent.py ensemble.h5 spectrum.h5
"""

import sys

import numpy as np
import xarray as xr


def growth_rate(ensemble: xr.Dataset) -> float:
    """Of the root-mean-square error, fitted until that reaches a tenth of its greatest size."""
    error = ensemble.error_growth.sum("variable") ** 0.5
    early = error.where((error > error.max() / 10).cumsum("time") == 0, drop=True)
    return float(np.log(early).polyfit("time", 1).polyfit_coefficients.sel(degree=1))


def largest_exponent(spectrum: xr.Dataset) -> tuple[float, float]:
    """With its standard error, on the most visited attractor."""
    members = spectrum.isel(exponent=0, member=(spectrum.attractor == 0).values)
    error = (members.lyapunov_error**2).sum() ** 0.5 / members.sizes["member"]
    return float(members.lyapunov.mean()), float(error)


if __name__ == "__main__":
    ensemble, spectrum = map(xr.open_dataset, sys.argv[1:])
    print(f"the ensemble's error grows at the rate {growth_rate(ensemble):.3f}")
    print("the largest exponent is {:.3f} ± {:.3f}".format(*largest_exponent(spectrum)))
