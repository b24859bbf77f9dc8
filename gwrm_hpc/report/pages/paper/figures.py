"""Figures 1 to 6, and two that the paper lacks: cost against error, and the warm start."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gwrm_hpc.report.blocks import Figure
from gwrm_hpc.report.claims import table12
from gwrm_hpc.report.pages.accuracy import draw_fits
from gwrm_hpc.report.pages.paper.tables import RUNS, SYMBOLS, short
from gwrm_hpc.report.plots import COLOURS, legend, panels
from gwrm_hpc.store.result import Result

_LINES = "Dashed: our fitted lines. Dotted: the paper's, for X."
_TIGHTEST = 1e-5  # of epsilon and tol: the setting that a case of table 8 does not vary


def solution(result: Result) -> Figure:
    drawing, (axes,) = panels(height=3.6)
    edges, shifts = result["figure1_edges"], (8, 4, 0)
    lines = axes.plot(result["figure1_time"], result["figure1_state"] + shifts)
    lines += axes.plot(edges, np.full_like(edges, -3), "|", color="black")
    axes.set(xlabel="t", ylabel="shifted value", xlim=(0, edges[-1]))
    legend(drawing, lines, ["X + 8", "Y + 4", "Z", "ends of intervals"])
    return Figure(
        drawing,
        f"Figure 1. The GWRM's solution with Q = 8 and ε = 1e-3, in {len(edges) - 1} intervals. "
        f"The paper, which gives no settings here, has {result['figure1_published_intervals']}.",
    )


def cost(result: Result) -> Figure:
    methods = {3: "RK4", 4: "GWRM", 6: "trapezoid", 7: "Lobatto IIIC"}
    sides = {"published_": ("the paper, in Maple", "s", 1), "": ("this run, compiled", "µs", 1e6)}
    drawing, row = panels(2, columns=2, sharex=True)
    for axes, (whose, (title, unit, scale)) in zip(row, sides.items(), strict=True):
        lines = []
        for number in methods:
            error, seconds = (result[f"table{number}_{whose}{n}"] for n in ("error", "seconds"))
            lines += axes.loglog(error, scale * seconds, "o" if number == 4 else ".-", markersize=5)
        axes.set(title=title, xlabel="error at t = 20", ylabel=f"{unit} a run")
    legend(drawing, lines, list(methods.values()))
    return Figure(drawing, "Tables 3, 4, 6 and 7 as cost against error. Lower is better.")


def by_epsilon(result: Result) -> Figure:
    drawing, row = panels(3, columns=3, sharey=True)
    for variable, axes in enumerate(row):
        lines, labels = _fits(axes, result, 8, "epsilon", variable)
    legend(drawing, lines, labels)
    return Figure(drawing, f"Figure 2. The GWRM with tol = 1e-5. {_LINES}")


def of_x(result: Result, figure: int, table: int, setting: str, method: str) -> Figure:
    drawing, (axes,) = panels()
    legend(drawing, *_fits(axes, result, table, setting, 0))
    return Figure(drawing, f"Figure {figure}. {method}. {_LINES}")


def _fits(
    axes: Axes, result: Result, table: int, setting: str, variable: int
) -> tuple[list[Line2D], list[str]]:
    values, time = result[f"table{table}_{setting}"], result["fit_time"]
    rows = np.flatnonzero(values != _TIGHTEST)
    names = "log_error", "slopes", "intercepts"
    ours = (result[f"table{table}_{name}"][rows][..., variable] for name in names)
    lines = list(draw_fits(axes, time, *ours))
    slopes, intercepts = (result[f"table{table}_published_{n}"] for n in ("slope", "intercept"))
    for line, row in zip(lines, rows, strict=True):
        if variable == 0:
            axes.plot(time, intercepts[row] + slopes[row] * time, ":", color=line.get_color())
    axes.set_ylabel(f"mean ln E of {result['variable'][variable]}")
    return lines, [f"{SYMBOLS[setting]} = {short(value)}" for value in values[rows]]


def error_growth(result: Result) -> Figure:
    curves = dict(zip(result["table12_run"], result["figure6_error_growth"], strict=True))
    styles = {"warm": ("-", COLOURS[1]), "rk4 as published": ("--", "black")}
    time, horizon = result["figure6_time"], table12(result, "horizon")["warm"]
    drawing, column = panels(3, height=1.9, sharex=True)
    for variable, axes in enumerate(column):
        lines = [
            axes.semilogy(time, curves[run][:, variable], dashes, color=colour)[0]
            for run, (dashes, colour) in styles.items()
        ]
        lines.append(axes.axvline(horizon, color=COLOURS[0], linestyle=":"))
        axes.set(ylabel=f"E of {result['variable'][variable]}", xlim=(0, time[-1]))
    column[-1].set_xlabel("t")
    legend(drawing, lines, [*(RUNS[run] for run in styles), f"horizon, {horizon:.1f}"])
    return Figure(drawing, "Figure 6. The mean square distance of the members from the base run.")


def warm_start(result: Result) -> Figure:
    drawing, (saved, agreement) = panels(2, columns=2)
    for name in ("iterations", "factorisations"):
        share = 1 - result[f"warm_{name}"] / result[f"cold_{name}"]
        saved.plot(result["saving_time"], 100 * share, ".-", label=name)
    saved.set(xlabel="t", ylabel="per cent saved up to t", xlim=(0, None), ylim=(0, 105))
    time = result["figure6_time"][1:]
    agreement.semilogy(time, result["cold_error"][1:], color=COLOURS[2], label="cold against exact")
    agreement.semilogy(time, result["warm_gap"][1:], color=COLOURS[3], label="warm against cold")
    agreement.set(xlabel="t", ylabel="rms difference", xlim=(0, time[-1]))
    saved.legend(loc="upper right")
    agreement.legend(loc="lower right")
    return Figure(
        drawing,
        "The warm start. Left: what it saves, which fades as the members leave the base run. "
        "Right: how much it changes them, beside the method's own error.",
    )
