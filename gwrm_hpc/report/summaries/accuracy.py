"""A long-time accuracy study in words."""

from __future__ import annotations

import math

from gwrm_hpc.report.overview import pace
from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.result import Result

MAIN_FIELDS = ("slope", "slope_error", "intercept", "intercept_error")


def summary(result: Result) -> Lines:
    settings, members = result.configuration, result.configuration["members"]
    lines = [
        ("method", f"{settings['method']}, against {settings['reference']}"),
        ("fit", f"ln E = E0 + A t for {result['variable'][0]}, over {members:,} starts"),
    ]
    for case, label in enumerate(labels(result)):
        slope, intercept = (estimate(result, name, (case, 0)) for name in ("slope", "intercept"))
        failed = f", {count:,} failed" if (count := result["failures"][case]) else ""
        share = result["floored"][case]
        biased = f"; biased, as {share:.0%} of its errors are zero" if share > 0.01 else ""
        lines.append((label, f"A = {slope}, E0 = {intercept}{failed}{biased}"))
    for row, setting in enumerate(result["setting"]):
        if not math.isnan(result["scaling"][row, 0]):
            power = estimate(result, "scaling", (row, 0))
            lines.append(("scaling", f"exp(E0) goes as {setting} to the power {power}"))
    return [*lines, ("speed", pace(result, members, "starts"))]


def labels(result: Result) -> list[str]:
    cases = zip(result["case_setting"], result["case_value"], strict=True)
    return [f"{setting} = {value:g}" for setting, value in cases]


def estimate(result: Result, name: str, index: int | tuple[int, ...]) -> str:
    return plus_minus(result[name][index], result[f"{name}_error"][index])


def plus_minus(value: float, error: float) -> str:
    """To two digits of the error."""
    if not 0 < error < math.inf:
        return f"{value:.3g}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 6)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"
