"""What `gw.ensemble` spends outside its members' integration: python -m bench.overhead"""

from __future__ import annotations

from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

import gwrm_hpc as gw
from gwrm_hpc.jit.kernel import Kernel, Memory

MEMBERS, METHOD, ROUNDS = 2048, "gwrm:rtol=1e-6,atol=1e-6", 40
TARGET = 0.05  # of the kernel's time, with end states only
CASES: dict[str, dict[str, Any]] = {
    "end states": {"keep": "final", "samples": 2},
    "501 samples": {"keep": "states", "samples": 501},
    "501 samples, scored": {"keep": "statistics", "samples": 501, "truth": "drawn"},
}


def timed(options: dict[str, Any]) -> tuple[float, float]:
    """Seconds in the kernel for the members, and on all else, the base run included."""
    call, inside = Kernel.__call__, 0.0

    def clocked(kernel: Kernel, *frames: Memory) -> int:
        nonlocal inside
        began = perf_counter()
        outcome = call(kernel, *frames)
        ended = perf_counter()
        if len(frames) == 2 and frames[1]["members"] > 1:  # a stepper's state, and its queue
            inside += ended - began
        return outcome

    with patch.object(Kernel, "__call__", clocked):
        began = perf_counter()
        gw.ensemble(members=MEMBERS, method=METHOD, **options)
        return inside, perf_counter() - began - inside


def main() -> None:
    rounds = np.array([[timed(case) for case in CASES.values()] for _ in range(1 + ROUNDS)])[1:]
    print(f"{MEMBERS} members of lorenz84 to t = 50 by {METHOD}; medians of {ROUNDS}")
    for name, seconds in zip(CASES, rounds.swapaxes(0, 1), strict=True):
        inside, outside = 1e3 * np.median(seconds, axis=0)
        share = np.median(seconds[:, 1] / seconds[:, 0])
        verdict = f" (target {TARGET:.0%}: {'met' if share < TARGET else 'missed'})"
        print(
            f"{name:<20} kernel {inside:5.1f} ms, the rest {outside:5.1f} ms = {share:.1%}"
            + verdict * (name == "end states")
        )


if __name__ == "__main__":
    main()
