"""The figures of a solution in t and x, and of the series that holds it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from gwrm_hpc.checks import Array
from gwrm_hpc.report.blocks import Figure, Section
from gwrm_hpc.report.plots import COLOURS, MOST_PANELS, drawable, legend, panels
from gwrm_hpc.report.summaries.pde import mid_range
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.pde_solution import PdeSolution

_COLUMNS, _ROWS = 600, 301  # of the space-time plot
_CURVES = 5
_MARKED_EDGES = 200


def sections(result: Result) -> Iterator[Section]:
    solution = PdeSolution(result)
    yield Section("Solution", _space_time(solution), _profiles(solution))
    for name in solution.over:
        yield Section(f"Dependence on {name}", _dependence(solution, name))
    yield Section("Series", _resolution(result, solution))


def _space_time(solution: PdeSolution) -> Figure:
    t, x = np.linspace(*solution.span, _COLUMNS), np.linspace(*solution.domain, _ROWS)
    values = drawable(solution(t, x[:, None], **mid_range(solution)))
    names = solution.variables[:MOST_PANELS]
    drawing, rows = panels(len(names), height=3.4 if len(names) == 1 else 2.5, sharex=True)
    is_marked = len(solution.edges) <= _MARKED_EDGES
    for i, (axes, name) in enumerate(zip(rows, names, strict=True)):
        low, high = np.nanmin(values[..., i]), np.nanmax(values[..., i])
        largest = max(-low, high)
        is_signed = min(-low, high) > 0.05 * largest
        image = axes.imshow(
            values[..., i],
            extent=(*solution.span, *solution.domain),
            origin="lower",
            aspect="auto",
            cmap="RdBu_r" if is_signed else "viridis",
            vmin=-largest if is_signed else None,
            vmax=largest if is_signed else None,
        )
        axes.set_ylabel("x")
        axes.grid(visible=False)
        drawing.colorbar(image, label=name, pad=0.015)
    if is_marked:
        rows[0].secondary_xaxis("top").set_ticks(solution.edges, [""] * len(solution.edges))
    rows[-1].set_xlabel("t")
    part = f" for the first {len(names)} variables" * (len(names) < len(solution.variables))
    marks = " Ticks along the top mark the edges of the time intervals." * is_marked
    return Figure(drawing, f"The solution in space and time{part}{_at_middle(solution)}.{marks}")


def _profiles(solution: PdeSolution) -> Figure:
    times, x = np.linspace(*solution.span, _CURVES), _points(solution)
    values = solution(times[:, None], x, **mid_range(solution))
    labels = [f"t = {t:.4g}" for t in times]
    return _curves(solution, values, labels, f"Profiles at five times{_at_middle(solution)}.")


def _dependence(solution: PdeSolution, name: str) -> Figure:
    chosen, end = np.linspace(*solution.over[name], _CURVES), solution.span[1]
    values = solution(end, _points(solution), **{name: chosen[:, None]})
    labels = [f"{name} = {value:.4g}" for value in chosen]
    return _curves(solution, values, labels, f"Profiles at t = {end:.6g}, all from one series.")


def _curves(solution: PdeSolution, values: Array, labels: list[str], caption: str) -> Figure:
    """`values` is (curve, point, variable)."""
    names = solution.variables[:MOST_PANELS]
    drawing, cells = panels(len(names), columns=2, height=2.8)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(labels)))
    for i, (axes, name) in enumerate(zip(cells, names, strict=True)):
        axes.set_prop_cycle(color=shades)
        lines = axes.plot(_points(solution), drawable(values[..., i].T))
        axes.set(xlabel="x", ylabel=name)
    legend(drawing, lines, labels)
    return Figure(drawing, caption)


def _resolution(result: Result, solution: PdeSolution) -> Figure:
    drawing, (lengths, modes, decay) = panels(3, columns=3, height=2.7)
    lengths.stairs(np.diff(solution.edges), solution.edges, baseline=None)
    lengths.set(xlabel="t", ylabel="interval length", yscale="log")
    modes.stairs(result["space_modes"], solution.edges, baseline=None)
    modes.set(xlabel="t", ylabel="modes in x", ylim=(0, 1.1 * result["space_modes"].max()))
    _draw_decay(decay, solution)
    return Figure(
        drawing,
        "Left and middle: how the intervals and the resolution adapt. Right: the largest "
        "coefficient of each mode, in any interval. A steady fall means a resolved solution.",
    )


def _draw_decay(axes: Axes, solution: PdeSolution) -> None:
    sizes = np.abs(solution.coefficients).max(axis=(0, 1))
    names = ["t", "x", *solution.over]
    for axis in range(len(names)):
        largest = sizes.max(axis=tuple({0, 1, 2} - {axis}))
        axes.plot(drawable(np.maximum(largest, 1e-17 * sizes.max())), ".", color=COLOURS[axis])
    axes.legend(axes.lines, [f"in {name}" for name in names], handletextpad=0)
    axes.set(xlabel="Chebyshev mode", ylabel="largest coefficient")
    if sizes.any():
        axes.set_yscale("log")


def _points(solution: PdeSolution) -> Array:
    return np.linspace(*solution.domain, 801)


def _at_middle(solution: PdeSolution) -> str:
    return "".join(f", at {name} = {value:.6g}" for name, value in mid_range(solution).items())
