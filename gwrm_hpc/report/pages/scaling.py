"""The figures of a scaling study: what was measured, and apart from it what is modelled."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from gwrm_hpc.report.blocks import Figure, Paragraph, Section, Table
from gwrm_hpc.report.plots import COLOURS, legend, panels
from gwrm_hpc.store.capacity import in_units
from gwrm_hpc.store.result import Result

_CROWDED = " A star marks more ranks than cores: such a point says nothing about scaling."
_CURVES = {
    "projected_ideal": ("computing alone", ":", "grey"),
    "projected_own_parts": ("each rank writes its rows", "--", COLOURS[0]),
    "projected_one_writer": ("one writer", "--", COLOURS[1]),
}


def sections(result: Result) -> Iterator[Section]:
    yield Section("Measured scaling", _speed(result), _phases(result), _points(result))
    bandwidth = result.configuration["bandwidth"]
    caveat = Paragraph(
        "These curves are a model, not a measurement. They follow from the costs in the table, "
        f"measured on one rank, and from a file system assumed to take {bandwidth:g} GB/s in all. "
        "They leave out start-up, the network, and ranks that share a memory bus."
    )
    yield Section("Projection (a model)", caveat, _projection(result), _costs(result))


def _labels(result: Result) -> list[str]:
    marks = zip(result["ranks"], result["oversubscribed"], strict=True)
    return [f"{ranks}{'*' * int(crowded)}" for ranks, crowded in marks]


def _note(result: Result) -> str:
    return _CROWDED if result["oversubscribed"].any() else ""


def _speed(result: Result) -> Figure:
    drawing, (strong, weak) = panels(2, columns=2, height=3.0)
    ranks = result["ranks"]
    _against_ranks(strong, result, result["speedup"][0], ranks / ranks[0])
    strong.set(title="strong: the same members", ylabel="speed-up")
    strong.set_yscale("log", base=2)
    strong.set_yticks(ranks / ranks[0], [f"{ideal:g}" for ideal in ranks / ranks[0]])
    _against_ranks(weak, result, result["efficiency"][1], np.ones(len(ranks)))
    weak.set(title="weak: the same members a rank", ylabel="efficiency", ylim=(0, None))
    return Figure(drawing, f"From launch to exit. The dotted line is ideal.{_note(result)}")


def _against_ranks(axes: Axes, result: Result, values: np.ndarray, ideal: np.ndarray) -> None:
    ranks, crowded = result["ranks"], result["oversubscribed"].astype(bool)
    axes.plot(ranks, ideal, ":", color="grey")
    axes.plot(ranks[~crowded], values[~crowded], "o-", color=COLOURS[0])
    axes.plot(ranks[crowded], values[crowded], "*", color=COLOURS[1], markersize=9)
    axes.set(xscale="log", xlabel="ranks")
    axes.set_xticks(ranks, _labels(result))
    axes.minorticks_off()


def _phases(result: Result) -> Figure:
    drawing, row = panels(2, columns=2, height=3.0)
    for axes, kind, seconds in zip(row, result["kind"], result["phase_seconds"], strict=True):
        floors = seconds.cumsum(axis=1) - seconds
        bars = [
            axes.bar(_labels(result), heights, 0.6, bottom=floor)
            for heights, floor in zip(seconds.T, floors.T, strict=True)
        ]
        axes.set(
            title=kind, xlabel="ranks", ylabel="seconds", ylim=(0, 1.05 * seconds.sum(1).max())
        )
        axes.grid(visible=False, axis="x")
    legend(drawing, [bar[0] for bar in bars], result["phase"].tolist())
    return Figure(
        drawing,
        "Where an average rank's time went. Start-up has the launcher, Python, the base run and "
        f"the exit.{_note(result)}",
    )


def _points(result: Result) -> Table:
    columns = ("members", "seconds", "speedup", "efficiency")
    rows = [
        [kind, label, *(result[name][i, j].round(2) for name in columns)]
        for i, kind in enumerate(result["kind"])
        for j, label in enumerate(_labels(result))
    ]
    return Table(["kind", "ranks", *columns], rows)


def _projection(result: Result) -> Figure:
    drawing, row = panels(2, columns=2, height=3.2, sharey=True)
    for i, axes in enumerate(row):
        lines = [
            axes.loglog(result["projected_ranks"], result[name][i], style, color=colour)[0]
            for name, (_, style, colour) in _CURVES.items()
        ]
        axes.set(title=f"model of keep={result['keep'][i]}", xlabel="ranks")
    row[0].set_ylabel("members a second")
    legend(drawing, lines, [label for label, _, _ in _CURVES.values()])
    return Figure(
        drawing,
        "Modelled speed. Ranks write their own rows on one node and on parallel file systems. "
        "Across nodes that share only NFS, rank 0 is the one writer.",
    )


def _costs(result: Result) -> Table:
    rows = [
        [
            keep,
            f"{1e3 * result['block_seconds'][i]:.3g} ms",
            in_units(result["block_bytes"][i]),
            f"{1e3 * result['dealing_seconds'][i]:.2g} ms",
            f"{in_units(float(result['writer_rate']))}/s",
            f"{result['one_writer_limit'][i]:,.0f}",
        ]
        for i, keep in enumerate(result["keep"])
    ]
    header = [
        "keep",
        "a block takes",
        "and writes",
        "filing a task",
        "one writer",
        "ranks it serves",
    ]
    return Table(header, rows)
