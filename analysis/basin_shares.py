"""What share of a box of starts does each attractor draw?

gwrm lyapunov --model lorenz63 --set rho=24.3 --box -15:15 --members 400 -o basins.h5
python analysis/basin_shares.py basins.h5
"""

import sys

import xarray as xr


def basin_shares(run: xr.Dataset) -> xr.Dataset:
    """By attractor, with the binomial error of each share. Attractor -1 holds the rest."""
    groups = run[["mean", "lyapunov"]].groupby(run.attractor.compute())
    share = groups.count()["lyapunov"].isel(exponent=0) / run.sizes["member"]
    error = (share * (1 - share) / run.sizes["member"]) ** 0.5
    return groups.mean().assign(share=share, error=error)


if __name__ == "__main__":
    shares = basin_shares(xr.open_dataset(sys.argv[1]))
    for label in shares.attractor.values:
        row = shares.sel(attractor=label)
        where = f"around {row['mean'].values.round(2)}, largest exponent {row.lyapunov[0]:.3f}"
        print(f"{row.share:.3f} ± {row.error:.3f}", where if label >= 0 else "on no attractor")
