"""From which states do small errors grow fastest?

gwrm lyapunov --model lorenz63 --time 200 --windows 1000 --keep singular -o singular.h5
python analysis/least_predictable_states.py singular.h5
"""

import sys

import xarray as xr


def by_tenths(run: xr.Dataset) -> xr.Dataset:
    """The mean state and optimal growth rate, from the calmest tenth of windows to the wildest."""
    samples = xr.Dataset({"state": run.state, "rate": run.singular_exponent.isel(exponent=0)})
    samples = samples.stack(sample=("member", "window"), create_index=False).dropna("sample")
    ranked = samples.drop_vars("window").sortby("rate")
    return ranked.coarsen(sample=ranked.sizes["sample"] // 10, boundary="trim").mean()


if __name__ == "__main__":
    tenths = by_tenths(xr.open_dataset(sys.argv[1]))
    print("    rate", *(f"{name:>8}" for name in tenths["variable"].values))
    for rate, state in zip(tenths.rate.values, tenths.state.T.values, strict=True):
        print(*(f"{value:8.3f}" for value in (rate, *state)))
