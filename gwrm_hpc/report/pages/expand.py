"""The figures of a series over ranges: its scenarios, what each range does, and its resolution."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.report.blocks import Figure, Paragraph, Section, Table
from gwrm_hpc.report.plots import COLOURS, MOST_PANELS, drawable, legend, panels
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.family import Family

_TIMES = 1200
_CURVE_POINTS = 600
_FAN = {1: 9, 2: 3, 3: 2}  # scenarios drawn along each range, by the number of ranges


def sections(result: Result) -> Iterator[Section]:
    family = Family._from_result(result)
    drawn = family._part(variables=slice(MOST_PANELS))
    count = len(family.variables)
    notes = []
    if family.horizon != result.configuration["span"][1]:
        ending = f"The series ends at t = {family.horizon:.6g}: {result['reason']}."
        notes.append(Paragraph(f"{ending} Nothing is known of later times."))
    if count > MOST_PANELS:
        notes.append(Paragraph(f"The figures show the first {MOST_PANELS} of {count:,} variables."))
    yield Section("Scenarios", *notes, _fan(drawn))
    yield Section("Dependence on the ranges", _dependence(drawn), _end_table(family))
    yield Section("Series", _resolution(result))


def _middle(family: Family) -> dict[str, Any]:
    return {name: low + (high - low) / 2 for name, (low, high) in family.over.items()}


def _fan(family: Family) -> Figure:
    time = np.linspace(*family.span, _TIMES)
    along = [np.linspace(*ends, _FAN[len(family.over)]) for ends in family.over.values()]
    points = np.array(list(product(*along)))
    tracks = drawable(family(time[:, None], **dict(zip(family.over, points.T, strict=True))))
    mean, spread = drawable(family.mean(time)), drawable(np.sqrt(family.variance(time)))

    count = len(family.variables)
    drawing, rows = panels(count + 1, height=1.8, sharex=True)
    for i, axes in enumerate(rows[:count]):
        low, high = mean[:, i] - spread[:, i], mean[:, i] + spread[:, i]
        keys = [
            *axes.plot(time, mean[:, i], color=COLOURS[0], zorder=3),
            axes.fill_between(time, low, high, color=COLOURS[0], alpha=0.2, linewidth=0),
            axes.plot(time, tracks[:, :, i], color="#999999", linewidth=0.4)[0],
        ]
        axes.set_ylabel(family.variables[i])
    total = np.sqrt(np.square(spread).sum(axis=1))
    rows[-1].plot(time, total, color="black")
    rows[-1].set(xlabel="t", ylabel="total spread")
    if (total > 0).any():
        rows[-1].set_yscale("log", nonpositive="mask")
    legend(drawing, keys, ["mean", "mean ± spread", f"{len(points)} scenarios"])
    return Figure(
        drawing,
        "The mean and standard deviation for uniform draws from the ranges, and some scenarios "
        "that span them. All are read from the series.",
    )


def _dependence(family: Family) -> Figure:
    count = len(family.over)
    drawing, row = panels(count, columns=count, height=2.8, sharey=True)
    for axes, (name, ends) in zip(row, family.over.items(), strict=True):
        values = np.linspace(*ends, _CURVE_POINTS)
        states = family(family.horizon, **{**_middle(family), name: values})
        lines = axes.plot(values, drawable(states))
        axes.set_xlabel(f"start of {name}" if name in family.variables else name)
        axes.locator_params(axis="x", nbins=12 // count)
    legend(drawing, lines, family.variables)
    others = ", with the others at their middles" * (count > 1)
    return Figure(drawing, f"The state at t = {family.horizon:.6g} along each range{others}.")


def _end_table(family: Family) -> Table:
    end, last = family.horizon, family._part(first_interval=-1)
    slopes = [last.derivative(name)(end, **_middle(family)) for name in family.over]
    columns = [family.mean(end), np.sqrt(family.variance(end)), *slopes]
    return Table(
        ["variable", "mean", "spread", *(f"slope by {name}" for name in family.over)],
        list(zip(family.variables, *columns, strict=True)),
        f"At t = {end:.6g}. The slopes are taken at the middle of the ranges.",
    )


def _resolution(result: Result) -> Figure:
    drawing, (orders, errors) = panels(2, columns=2, height=2.9)
    edges = result["edge"]
    lines = orders.plot(edges, _held(result["order"]), drawstyle="steps-post")
    orders.set(xlabel="t", ylabel="order", ylim=(0, None))
    orders.locator_params(axis="y", integer=True)
    legend(drawing, lines, [f"in {name}" for name in result["argument"]])
    worst = drawable(result["error"].max(axis=1))
    errors.plot(edges, _held(worst), drawstyle="steps-post", color="black")
    errors.set(xlabel="t", ylabel="estimated error")
    if (worst > 0).any():
        errors.set_yscale("log", nonpositive="mask")
    return Figure(
        drawing,
        "Left: the orders that each interval needs. Chaos shows as a rise that does not stop. "
        "Right: the largest estimated error of any variable, anywhere in the ranges.",
    )


def _held(by_interval: Array) -> Array:
    """One value for each edge, so that steps reach the last."""
    return np.concatenate([by_interval, by_interval[-1:]])
