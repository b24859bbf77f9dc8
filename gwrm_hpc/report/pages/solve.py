"""The figures of one trajectory, and of the series that holds it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array
from gwrm_hpc.report.blocks import Figure, Section, Table
from gwrm_hpc.report.plots import COLOURS, MOST_PANELS, drawable, panels, variable_map
from gwrm_hpc.report.sampling import every, thinned
from gwrm_hpc.report.summaries.solve import last_label, last_state, series_of
from gwrm_hpc.store.result import Result

_POINTS = 60_000
_MARKED_EDGES = 200
_MAPPED = 500  # variables
_LISTED_EVENTS = 40
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 1.5, "markeredgewidth": 0}


def sections(result: Result) -> Iterator[Section]:
    series, names = series_of(result), result["variable"].tolist()
    rows = list(zip(names, result["start"], last_state(result), strict=True))
    ends = Table(["variable", "start", last_label(result)], rows)
    if series.span[0] == series.span[1]:
        yield Section("Trajectory", ends)
        return
    maps = [_map(series, names)] if len(names) > MOST_PANELS else []
    yield Section("Trajectory", *_curves(series, names), *maps, ends)
    if "event" in result and result.shape("event_time")[0]:
        yield Section("Events", *_events(result, names))
    yield Section("Series", _resolution(result))


def _events(result: Result, names: list[str]) -> Iterator[Figure | Table]:
    labels, index, times = result["event"].tolist(), result["event_index"], result["event_time"]
    states = result["event_state"][:, :MOST_PANELS]
    drawing, rows = panels(min(len(names), 3), height=1.5, sharex=True)
    for i, axes in enumerate(rows):
        for k, label in enumerate(labels[: len(COLOURS)]):
            at = np.flatnonzero(index == k)
            at = at[every(len(at), _POINTS)]
            axes.plot(times[at], drawable(states[at, i]), ".", color=COLOURS[k], label=label[:40])
        axes.set_ylabel(names[i])
    rows[-1].set_xlabel("t")
    rows[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    yield Figure(drawing, "The state at each event.")

    senses = np.where(result["event_direction"] > 0, "rising", "falling")
    shown = range(min(len(times), _LISTED_EVENTS))
    yield Table(
        ["event", "t", "direction", *names[:MOST_PANELS]],
        [[labels[index[k]], f"{times[k]:.12g}", senses[k], *states[k]] for k in shown],
        f"The first {len(shown)} of {len(times):,}." * (len(shown) < len(times)),
    )


def _curves(series: PiecewiseSeries, names: list[str]) -> Iterator[Figure]:
    drawn = PiecewiseSeries(series.edges, series.coefficients[:, :MOST_PANELS])
    time = _times(drawn)
    values, pieces = drawable(drawn(time)), len(drawn.edges) - 1
    # Lines between points too far apart would show oscillations that are not there.
    style: dict[str, Any] = _DOTS if len(time) < 4 * pieces else {}
    if pieces > _MARKED_EDGES:
        style = {**style, "linewidth": 0.5}

    drawing, rows = panels(values.shape[1], height=1.7, sharex=True)
    for i, axes in enumerate(rows):
        axes.plot(time, values[:, i], **style)
        if pieces <= _MARKED_EDGES:
            axes.plot(drawn.edges, drawable(drawn(drawn.edges)[:, i]), ".", markersize=4)
        axes.set_ylabel(names[i])
    rows[-1].set_xlabel("t")
    part = f", in the first {len(rows)} of {len(names):,} variables" * (len(rows) < len(names))
    marks = " Dots mark the edges of the intervals." * (pieces <= _MARKED_EDGES)
    yield Figure(drawing, f"The solution{part}.{marks}")

    pairs = [(i, j) for j in range(min(len(names), 3)) for i in range(j)]
    if pairs:
        drawing, row = panels(len(pairs), columns=3, height=2.7)
        for axes, (i, j) in zip(row, pairs, strict=True):
            axes.plot(values[:, i], values[:, j], **{"linewidth": 0.8, **style})
            axes.plot(values[0, i], values[0, j], "o", color=COLOURS[1])
            axes.set(xlabel=names[i], ylabel=names[j])
        yield Figure(drawing, "The path through state space, from the dot.")


def _times(series: PiecewiseSeries) -> Array:
    """Times that are dense where the intervals are short."""
    pieces, _, modes = series.coefficients.shape
    places = np.linspace(0, pieces, int(np.clip(3 * pieces * modes, 1000, _POINTS)))
    return np.clip(
        np.interp(places, np.arange(pieces + 1), series.edges), min(series.span), max(series.span)
    )


def _map(series: PiecewiseSeries, names: list[str]) -> Figure:
    shown, time = every(len(names), _MAPPED), np.linspace(*series.span, 1500)
    values = PiecewiseSeries(series.edges, series.coefficients[:, shown])(time)
    caption = "All the variables." if shown.step == 1 else f"One variable in every {shown.step}."
    return Figure(variable_map(time, names[shown], values, "value"), caption)


def _resolution(result: Result) -> Figure:
    drawing, (lengths, decay) = panels(2, columns=2, height=2.9)
    edges = result["edge"]
    shown = every(len(edges) - 1, 5000)
    lengths.plot(edges[shown], np.abs(np.diff(edges))[shown], ".", markersize=4)
    lengths.set(xlabel="t", ylabel="interval length", yscale="log")

    sizes = np.abs(thinned(result, "series", interval=500, variable=_MAPPED)).max(axis=1)
    low, median, high = drawable(np.percentile(sizes, [0, 50, 100], axis=0))
    modes = np.arange(len(median))
    decay.fill_between(modes, np.maximum(low, 1e-20 * high.max()), high, alpha=0.2, linewidth=0)
    decay.plot(modes, median, ".-")
    decay.locator_params(axis="x", integer=True)
    decay.set(xlabel="Chebyshev mode", ylabel="largest coefficient")
    if (median > 0).any():
        decay.set_yscale("log", nonpositive="mask")
    return Figure(
        drawing,
        "Left: the length of the intervals. Right: how the coefficients fall, as the median and "
        "range over up to 500 intervals. A steady fall means a resolved solution.",
    )
