"""Speed-up on 2 ranks, the cost of checkpoints, memory, and what one writer could serve.

    python -m bench.cluster [speedup] [checkpoints] [memory] [writers]

Files go to a temporary folder, which TMPDIR moves; it needs 2.2 GB.
"""

from __future__ import annotations

import json
import os
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.stats import median_abs_deviation

import gwrm_hpc as gw
from bench.timing import Figure, print_figures, print_machine, side_by_side
from gwrm_hpc.parallel.launching import complaint, find_launcher, launch
from gwrm_hpc.store.partial import CHECKPOINT_SECONDS
from gwrm_hpc.studies.ensemble import Ensemble
from gwrm_hpc.studies.scaling import scaling

_JOB_SECONDS = 20  # on one rank
_HASTE = 5  # checkpoints come this much more often than usual, to lift their cost above the noise
_MEMORY_MB = 500
_OVER_2_GB = 180_000  # members of 501 samples


def speedup(folder: Path) -> list[Figure]:
    """Whole commands, from launch to exit. Means of interleaved runs.

    The fastest run would favour one rank, which needs only one core to be left in peace.
    """
    members = _members_for(_JOB_SECONDS)
    flags = "--members", members, "--keep", "final", "--samples", 11, "-o", folder / "run.h5"

    def timed(ranks: int) -> tuple[float, float]:
        began = time.perf_counter()
        _on_ranks(ranks, "gwrm_hpc", "ensemble", *flags, "--force")
        seconds = time.perf_counter() - began
        return seconds, gw.open(folder / "run.h5").attributes["compute_seconds"] / seconds

    runs = np.array([timed(ranks) for ranks in (1, 2, 2, 1) * 3])
    one, share_of_one = np.concatenate([runs[0::4], runs[3::4]]).mean(axis=0)
    two, share_of_two = np.concatenate([runs[1::4], runs[2::4]]).mean(axis=0)
    return [
        Figure(f"seconds for {members:,} members on 1 rank", one, least=10),
        Figure("speed-up on 2 ranks", one / two, least=1.85),
        Figure("  had a block taken equally long in both runs", 2 * share_of_two / share_of_one),
    ]


def checkpoints(folder: Path) -> list[Figure]:
    period = CHECKPOINT_SECONDS / _HASTE
    rounds = _measured("checkpoints", folder / "run.h5", _members_for(3), period, 6)
    without, frequent = np.transpose(rounds)
    lost = 100 * (without / frequent - 1)
    label = f"per cent lost on 2 ranks to one every {period:g} s, {_HASTE} times the usual rate"
    return [
        Figure(label, np.median(lost), most=3),
        Figure("  median deviation of the rounds from that", median_abs_deviation(lost)),
    ]


def memory(folder: Path) -> list[Figure]:
    """On 2 ranks, to t = 5: blocks hold no fewer members than they do to t = 50."""
    output = folder / "run.h5"

    def peak(*flags: object) -> float:
        return _measured("peak", "ensemble", "--time", 5, *flags, "-o", output, "--force") / 1e6

    figures = []
    for keep in ("states", "statistics"):
        few, many = (peak("--members", n, "--keep", keep, "--samples", 11) for n in (1e5, 1e6))
        figures += [
            Figure(f"MB for 1,000,000 members, keep={keep}", many, most=_MEMORY_MB),
            Figure("  over that for 100,000", many / few, most=1.05),
        ]
    with patch.dict(os.environ, GWRM_CACHE=str(folder / "cache")):
        figures.append(Figure("MB while compiling", peak(), most=_MEMORY_MB))
    figures.append(Figure("MB for a large result", peak("--members", _OVER_2_GB), most=_MEMORY_MB))
    _check_last_member(gw.open(output))
    return [*figures, Figure("  its size in GiB", output.stat().st_size / 2**30, least=2)]


def writers(folder: Path) -> list[Figure]:
    """The measurements behind letting each rank write its own rows."""
    ensemble = Ensemble(gw.load_model("lorenz84"), members=20_000, keep="final")
    result = scaling(ensemble, ranks=[1], output=folder / "scaling.h5")
    figures = [Figure("MB/s from one process to the disk", result["writer_rate"] / 1e6)]
    for row, keep in enumerate(result["keep"]):
        rate = result["block_bytes"][row] / result["block_seconds"][row]
        figures += [
            Figure(f"MB/s that a rank computes, keep={keep}", rate / 1e6),
            Figure("  ranks that one writer could serve", result["one_writer_limit"][row]),
        ]
    return figures


@cache
def _member_seconds() -> float:
    trial = partial(gw.ensemble, members=8192, samples=11, keep="final")
    trial()
    return side_by_side({"trial": trial}, 3)["trial"].seconds / 8192


def _members_for(seconds: float) -> int:
    return int(round(seconds / _member_seconds(), -3))


def _check_last_member(result: gw.Result) -> None:
    again = gw.ensemble(time=result.configuration["time"], starts=result["start"][-1:])
    np.testing.assert_array_equal(result.read("state", -1), again["state"][0])


def _measured(*arguments: object) -> Any:
    return json.loads(_on_ranks(2, "bench.cluster_ranks", *arguments).splitlines()[-1])


def _on_ranks(ranks: int, module: str, *arguments: object) -> str:
    outcome = launch(find_launcher(), ranks, ["-m", module, *map(str, arguments)])
    if outcome.returncode:
        sys.exit(f"{module} failed: {complaint(outcome)}")
    return outcome.stdout


def main(names: list[str]) -> None:
    parts = {part.__name__: part for part in (speedup, checkpoints, memory, writers)}
    if not set(names) <= set(parts):
        sys.exit(__doc__)
    print_machine()
    _member_seconds()  # fills the kernel cache
    for name in names or parts:
        with tempfile.TemporaryDirectory() as folder:
            print_figures(name.capitalize(), parts[name](Path(folder)))


if __name__ == "__main__":
    main(sys.argv[1:])
