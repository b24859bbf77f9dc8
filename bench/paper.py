"""The whole paper on 2 ranks, with a warm kernel cache, and the verdicts of that run.

python -m bench.paper
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np

import gwrm_hpc as gw
from bench.timing import Figure, print_figures, print_machine, print_table
from gwrm_hpc.parallel.launching import complaint, find_launcher, launch
from gwrm_hpc.report.claims import claims


def seconds_of(ranks: int, folder: Path, *flags: str) -> float:
    """From launch to exit, with the page."""
    began = time.perf_counter()
    outcome = launch(find_launcher(), ranks, ["-m", "gwrm_hpc", "paper", "-o", str(folder), *flags])
    if outcome.returncode:
        raise SystemExit(complaint(outcome))
    return time.perf_counter() - began


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folders = Path(name, "one"), Path(name, "two")
        seconds_of(1, folders[0], "--repeats", "1")  # which also fills the cache
        seconds = seconds_of(2, folders[1])
        one, two = (gw.open(folder / "paper.h5") for folder in folders)
        changed = [
            field
            for field in one
            if not field.endswith("seconds") and one[field].tobytes() != two[field].tobytes()
        ]
        counts = two["table4_intervals"] / two["table4_published_intervals"]
        errors = two["table4_error"] / two["table4_published_error"]
        figures = [
            Figure("seconds on 2 ranks", seconds, most=60),
            Figure("arrays, times aside, that differ on 1 rank", len(changed), most=0),
            Figure(
                "table 4: per cent off the paper's count", 100 * np.max(abs(counts - 1)), most=20
            ),
            Figure("table 4: error over the paper's", np.max(errors), most=3),
        ]
        print_figures("gwrm paper", figures)
        print_table("claims", [(claim.claim, claim.verdict, claim.ours) for claim in claims(two)])


if __name__ == "__main__":
    main()
