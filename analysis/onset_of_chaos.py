"""Where along a parameter is there chaos?

gwrm lyapunov --model lorenz63 --scan rho=10:30:41 --box -15:15 -o scan.h5
python analysis/onset_of_chaos.py scan.h5 rho
"""

import sys
from itertools import groupby

import xarray as xr


def chaotic_ranges(run: xr.Dataset, parameter: str) -> list[tuple[float, float]]:
    """The stretches in which some member is chaotic, at some value of any other parameter."""
    chaotic = run.regime == run.regime.flag_meanings.split().index("chaotic")
    somewhere = chaotic.any(set(chaotic.dims) - {parameter}).sortby(parameter)
    points = zip(somewhere[parameter].values.tolist(), somewhere.values, strict=True)
    stretches = [list(group) for is_chaotic, group in groupby(points, lambda p: p[1]) if is_chaotic]
    return [(stretch[0][0], stretch[-1][0]) for stretch in stretches]


if __name__ == "__main__":
    path, parameter = sys.argv[1:]
    ranges = chaotic_ranges(xr.open_dataset(path), parameter)
    print("\n".join(f"chaos for {parameter} from {a:g} to {b:g}" for a, b in ranges) or "no chaos")
