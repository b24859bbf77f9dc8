"""A solution in t and x, in words and rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gwrm_hpc.checks import Array, integer
from gwrm_hpc.report.export import CELLS_A_BATCH, Sheet
from gwrm_hpc.report.overview import work
from gwrm_hpc.report.sampling import slabs
from gwrm_hpc.report.text import Lines, listed
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.pde_solution import PdeSolution

TITLE = "PDE solution"

_SAMPLES = 101
_PARAMETER_SAMPLES = 5
_LISTED_VARIABLES = 4


def summary(result: Result) -> Lines:
    solution = PdeSolution(result)
    ranges = {"t": solution.span, "x": solution.domain, **solution.over}
    lines = [
        ("method", result.configuration["method"]),
        ("range", ", ".join(f"{name} = {a:.12g} to {b:.12g}" for name, (a, b) in ranges.items())),
        ("boundary", "; ".join(f"{side}: {text}" for side, text in conditions(result)) or "none"),
    ]
    x, middle = np.linspace(*solution.domain, 5), mid_range(solution)
    place = "".join(f", {name} = {value:.6g}" for name, value in middle.items())
    lines.append(("final", f"at x = {', '.join(f'{each:.6g}' for each in x)}{place}"))
    final = solution(solution.span[1], x, **middle).T
    for name, values in zip(solution.variables[:_LISTED_VARIABLES], final, strict=False):
        noise = 1e-14 * np.abs(values).max()  # so that a held end reads as 0
        shown = np.where(np.abs(values) < noise, 0, values)
        lines.append(("", f"{name} = {', '.join(f'{value:.9g}' for value in shown)}"))
    lines += [("series", _series(result, solution)), ("error", _errors(result, solution))]
    seconds = result.attributes.get("elapsed")
    return [*lines, ("work", work(result) + (f"; {seconds:.3g} s" if seconds else ""))]


def conditions(result: Result) -> Lines:
    boundary = result.configuration["model"]["boundary"]
    if "periodic" in boundary:
        rises = listed(boundary["periodic"])
        return [("both ends", "periodic" + f", with the rise {rises}" * bool(rises))]
    return [(side, listed(texts)) for side, texts in boundary.items() if texts]


def mid_range(solution: PdeSolution) -> dict[str, float]:
    return {name: (low + high) / 2 for name, (low, high) in solution.over.items()}


def _series(result: Result, solution: PdeSolution) -> str:
    intervals, _, in_t, _, in_parameter = result.shape("series")
    degrees = sorted({int(result["space_modes"].min()) - 1, int(result["space_modes"].max()) - 1})
    parts = [f"degree {in_t - 1} in t", f"{' to '.join(map(str, degrees))} in x"]
    parts += [f"{in_parameter - 1} in {name}" for name in solution.over]
    return f"{', '.join(parts)}, on {intervals:,} interval{'s' * (intervals != 1)}"


def _errors(result: Result, solution: PdeSolution) -> str:
    parts = [f"{result['space_error'].max():.1e} in x"]
    parts += [f"{result['parameter_error'].max():.1e} in {name}" for name in solution.over]
    return f"at most {' and '.join(parts)} on an interval, by the series' tail"


def sampled_sheet(result: Result, samples: int | None) -> Sheet:
    """The variables on an even grid in t and x, and at a few values of the parameter."""
    count = _SAMPLES if samples is None else integer("samples", samples, 2, 10**7)
    solution = PdeSolution(result)
    axes = {name: np.linspace(*ends, _PARAMETER_SAMPLES) for name, ends in solution.over.items()}
    axes |= {"t": np.linspace(*solution.span, count), "x": np.linspace(*solution.domain, count)}
    header = [*axes, *solution.variables]

    def batches() -> Iterator[list[Array]]:
        shape = tuple(map(len, axes.values()))
        for slab in slabs(shape, max(1, CELLS_A_BATCH // len(header))):
            parts = (axis[part] for axis, part in zip(axes.values(), slab, strict=True))
            *parameter, t, x = (grid.ravel() for grid in np.meshgrid(*parts, indexing="ij"))
            values = solution(t, x, **dict(zip(solution.over, parameter, strict=True)))
            yield [*parameter, t, x, *values.T]

    return Sheet(header, batches())
