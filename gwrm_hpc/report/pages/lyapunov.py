"""The figures of a Lyapunov study: its scan, and the spectra at one point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from gwrm_hpc.report.blocks import Block, Figure, Paragraph, Section, Table
from gwrm_hpc.report.plots import COLOURS, drawable, legend, panels
from gwrm_hpc.report.sampling import every
from gwrm_hpc.report.scan_figures import REGIME_COLOURS, along, regime_map
from gwrm_hpc.report.spectra import Attractor, Point, attractors_of, place_of, scanned, with_error
from gwrm_hpc.report.text import listed, named
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.regimes import Regime

_MEMBERS = 64
_EXPONENTS = 3  # drawn one by one
_WINDOWS = 4000
_ATTRACTORS = len(COLOURS) - 1


def sections(result: Result) -> Iterator[Section]:
    lengths = dict(zip(scanned(result), result.shape("status"), strict=False))
    middle = {axis: length // 2 for axis, length in lengths.items()}
    varied = [axis for axis, length in lengths.items() if length > 1]
    longest = sorted(varied, key=lengths.__getitem__, reverse=True)[:2]
    if len(longest) == 2:
        yield Section("Regimes", regime_map(result, middle, sorted(longest, key=varied.index)))
    if longest:
        yield Section(f"Along {longest[0]}", along(result, middle, longest[0]))

    point, at = tuple(middle.values()), f" at {place_of(result, middle)}" if middle else ""
    if np.isnan(result.read("lyapunov", (*point, slice(0, _MEMBERS), 0))).all():
        yield Section(f"Spectrum{at}", Paragraph("None of the first members reached the end."))
        return
    found = attractors_of(result, point)
    pooled: list[Block] = [_spectra(found), _table(result, found)] if found else []
    yield Section(f"Spectrum{at}", *pooled, _members(result, point, found))
    yield Section(f"Convergence{at}", _convergence(result, point))
    if "finite_time" in result and found:
        yield Section(f"Finite-time exponents{at}", _finite_time(result, point, found))


def _spectra(found: list[Attractor]) -> Figure:
    drawing, (axes,) = panels(height=3.0)
    axes.axhline(0, color="black", linewidth=0.6)
    bars = [
        axes.errorbar(
            np.arange(len(each.exponents)) + 1,
            each.exponents,
            2 * each.errors,
            fmt="o-",
            markersize=4,
            linewidth=0.8,
            capsize=4,
        ).lines[0]
        for each in found[:_ATTRACTORS]
    ]
    axes.set(xlabel="index", ylabel="exponent")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend(drawing, bars, [f"attractor {label}" for label in range(len(bars))])
    return Figure(drawing, "The mean of each attractor's members, with two standard errors.")


def _table(result: Result, found: list[Attractor]) -> Table:
    rows = [
        (
            label,
            each.kind,
            each.size,
            _unbroken(listed(list(map(with_error, each.exponents, each.errors)), 4)),
            _unbroken(with_error(each.dimension, each.dimension_error)),
            _unbroken(named(result["variable"], each.centre, ".3g")),
        )
        for label, each in enumerate(found)
    ]
    header = ["attractor", "regime", "members", "exponents", "dimension", "around"]
    return Table(header, rows, "With one standard error. The dimension is Kaplan and Yorke's.")


def _unbroken(text: str) -> str:
    """So that a cell wraps only at its commas."""
    return ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in text.split(", "))


def _colours(result: Result, point: Point) -> list[str]:
    labels = result.read("attractor", (*point, slice(0, _MEMBERS))).tolist()
    grey = REGIME_COLOURS[Regime.UNDECIDED]
    return [COLOURS[min(label, _ATTRACTORS)] if label >= 0 else grey for label in labels]


def _members(result: Result, point: Point, found: list[Attractor]) -> Figure:
    shown = (*point, slice(0, _MEMBERS), slice(0, _EXPONENTS))
    values, errors = (drawable(result.read(name, shown)) for name in ("lyapunov", "lyapunov_error"))
    index, colours = np.arange(len(values)), _colours(result, point)
    drawing, row = panels(values.shape[1], columns=_EXPONENTS, height=2.6)
    for i, axes in enumerate(row):
        for each, colour in zip(found[:_ATTRACTORS], COLOURS, strict=False):
            axes.axhline(each.exponents[i], color=colour, linewidth=0.6)
        reach = 2 * np.nan_to_num(errors[:, i])
        axes.vlines(index, values[:, i] - reach, values[:, i] + reach, colours, linewidth=0.9)
        axes.scatter(index, values[:, i], 9, colours)
        axes.set(xlabel="member", title=f"exponent {i + 1}")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    caption = (
        f"The first {len(values)} members, with two standard errors: about 19 bars in 20 should "
        "cross their attractor's line. Grey members are on no attractor."
    )
    return Figure(drawing, caption)


def _convergence(result: Result, point: Point) -> Figure:
    shown = (*point, slice(0, _MEMBERS), slice(None), slice(0, _EXPONENTS))
    history, colours = drawable(result.read("history", shown)), _colours(result, point)
    drawing, row = panels(history.shape[2], columns=_EXPONENTS, height=2.6)
    for i, axes in enumerate(row):
        axes.set_prop_cycle(color=colours)
        axes.semilogx(result["time"], history[:, :, i].T, linewidth=0.7, alpha=0.6)
        axes.set(xlabel="averaging time", title=f"exponent {i + 1}")
    return Figure(drawing, "Each of those members' estimates, as the average grows longer.")


def _finite_time(result: Result, point: Point, found: list[Attractor]) -> Figure:
    windows = result.shape("window")[0]
    shown = (*point, slice(0, _MEMBERS), every(windows, _WINDOWS), slice(0, _EXPONENTS))
    rates = result.read("finite_time", shown)
    drawing, row = panels(rates.shape[2], columns=_EXPONENTS, height=2.6)
    for i, axes in enumerate(row):
        samples = [rates[each.members[each.members < _MEMBERS], :, i].ravel() for each in found]
        values = np.concatenate([*samples, found[0].exponents[i : i + 1]])
        room = 1e-6 * np.abs(values).max() or 1.0  # a constant rate still needs a bin
        edges = np.linspace(values.min() - room, values.max() + room, 50)
        for sample in samples[:_ATTRACTORS]:
            axes.hist(sample, edges.tolist(), histtype="step")
        axes.set(xlabel="growth rate", title=f"exponent {i + 1}")
    row[0].set_ylabel("windows")
    length = result.configuration["time"] / windows
    return Figure(drawing, f"Growth over windows of {length:g} time units, by attractor.")
