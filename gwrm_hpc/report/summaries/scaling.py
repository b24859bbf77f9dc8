"""A scaling study in words and rows."""

from __future__ import annotations

import numpy as np

from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.capacity import in_units
from gwrm_hpc.store.result import Result

MAIN_FIELDS = ("members", "seconds", "speedup", "efficiency")


def summary(result: Result) -> Lines:
    return [*_measured(result), *projected(result)]


def _measured(result: Result) -> Lines:
    lines = []
    for point in np.ndindex(result.shape("seconds")):
        kind, ranks = result["kind"][point[0]], result["ranks"][point[1]]
        split = zip(result["phase"], result["phase_seconds"][point], strict=True)
        text = (
            f"{result['members'][point]:,} members in {result['seconds'][point]:.2f} s, "
            f"efficiency {result['efficiency'][point]:.0%} "
            f"({', '.join(f'{phase} {seconds:.2f}' for phase, seconds in split)})"
        )
        crowded = ", oversubscribed" if result["oversubscribed"][point[1]] else ""
        lines.append((f"{kind}, {ranks} rank{'s' * int(ranks != 1)}", text + crowded))
    return lines


def projected(result: Result) -> Lines:
    most, bandwidth = result["projected_ranks"][-1], result.configuration["bandwidth"]
    lines = [("one writer", f"{in_units(float(result['writer_rate']))}/s")]
    for row, keep in enumerate(result["keep"]):
        share = result["projected_own_parts"][row, -1] / result["projected_ideal"][row, -1]
        text = (
            f"one writer would serve {result['one_writer_limit'][row]:,.0f} ranks; writing their "
            f"own rows, {most:,} ranks reach {share:.0%} efficiency"
        )
        lines.append((f"model, keep={keep}", text))
    return [*lines, ("", f"the model is not a measurement, and assumes {bandwidth:g} GB/s in all")]
