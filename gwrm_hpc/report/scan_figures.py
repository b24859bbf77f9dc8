"""The figures of a Lyapunov scan: along one parameter, and over two."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.patches import Patch
from numpy.typing import NDArray

from gwrm_hpc.report.blocks import Figure
from gwrm_hpc.report.plots import COLOURS, drawable, legend, panels
from gwrm_hpc.report.sampling import every
from gwrm_hpc.report.spectra import place_of
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.regimes import Regime

REGIME_COLOURS = (COLOURS[0], COLOURS[2], COLOURS[1], "#333333", "#cccccc")

_POINTS_ON_A_LINE = 1000
_CELLS_ON_A_SIDE = 256
_MEMBERS = 64


class Cut:
    """The scan along some of its axes, in rising order, with the others held at `point`."""

    def __init__(
        self, result: Result, point: Mapping[str, int], axes: list[str], most: int
    ) -> None:
        self._result = result
        self.held = {axis: index for axis, index in point.items() if axis not in axes}
        self._index = tuple(self.held.get(axis, every(len(result[axis]), most)) for axis in point)
        values = [result[axis][every(len(result[axis]), most)] for axis in axes]
        self._order = np.ix_(*map(np.argsort, values))
        self.values = list(map(np.sort, values))

    def read(self, name: str, *rest: int) -> NDArray[Any]:
        members = [slice(0, _MEMBERS)] * ("member" in self._result.dimensions(name))
        return self._result.read(name, (*self._index, *members, *rest))[self._order]

    def caption(self) -> str:
        held = f" At {place_of(self._result, self.held)}." if self.held else ""
        is_thinned = self._result.shape("status")[-1] > _MEMBERS
        return held + f" From the first {_MEMBERS} members of each point." * is_thinned


def along(result: Result, point: Mapping[str, int], axis: str) -> Figure:
    cut = Cut(result, point, [axis], _POINTS_ON_A_LINE)
    regime = cut.read("regime")
    where = np.broadcast_to(cut.values[0][:, None], regime.shape)
    shown: dict[str, tuple[Any, ...]] = {"largest exponent": ("lyapunov", 0)}
    if result.shape("lyapunov")[-1] > 1:
        shown |= {"second exponent": ("lyapunov", 1), "Kaplan-Yorke dimension": ("kaplan_yorke",)}
    drawing, rows = panels(len(shown) + 1, height=1.9, sharex=True)
    present = [kind for kind in Regime if (regime == kind).any()]
    for axes, (label, (name, *exponent)) in zip(rows, shown.items(), strict=False):
        values, errors = (drawable(cut.read(n, *exponent)) for n in (name, f"{name}_error"))
        for kind in reversed(present):
            own, colour = regime == kind, REGIME_COLOURS[kind]
            low, high = (values[own] + sign * 2 * errors[own] for sign in (-1, 1))
            axes.vlines(where[own], low, high, colour, linewidth=0.6, alpha=0.25)
            axes.plot(where[own], values[own], ".", color=colour, markersize=3)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_ylabel(label.replace(" ", "\n"))
    shares = [(regime == kind).mean(axis=1) for kind in Regime]
    rows[-1].stackplot(cut.values[0], shares, colors=REGIME_COLOURS, step="mid", linewidth=0)
    rows[-1].set(xlabel=axis, ylabel="share of\nmembers", ylim=(0, 1))
    legend(drawing, *_key(present))
    caption = "Every member by itself, with a bar of two standard errors."
    return Figure(drawing, caption + cut.caption())


def regime_map(result: Result, point: Mapping[str, int], pair: list[str]) -> Figure:
    cut = Cut(result, point, pair, _CELLS_ON_A_SIDE)
    regime = cut.read("regime")
    commonest = np.argmax([(regime == kind).sum(axis=-1) for kind in Regime], axis=0)
    drawing, (left, right) = panels(2, columns=2, height=4.0, sharex=True, sharey=True)
    palette = ListedColormap(REGIME_COLOURS)
    left.pcolormesh(*cut.values, commonest.T, cmap=palette, vmin=-0.5, vmax=len(Regime) - 0.5)
    several = np.nonzero(cut.read("attractors") > 1)
    size = min(14.0, (100 / max(commonest.shape)) ** 2)
    left.scatter(
        cut.values[0][several[0]], cut.values[1][several[1]], size, color="white", linewidths=0
    )

    leading = np.where(cut.read("attractor") >= 0, drawable(cut.read("lyapunov", 0)), np.nan)
    largest = np.fmax.reduce(leading, axis=-1)
    low, high = np.nanmin(np.append(largest, 0)), np.nanmax(np.append(largest, 0))
    least = (high - low) / 10 or 1.0  # so that noise about zero does not take a full colour
    scale = TwoSlopeNorm(0.0, min(low, -least), max(high, least))
    image = right.pcolormesh(*cut.values, largest.T, cmap="RdBu_r", norm=scale)
    right.set_facecolor(REGIME_COLOURS[Regime.UNDECIDED])
    drawing.colorbar(image, label="largest exponent").ax.set_yscale("linear")
    for axes in (left, right):
        axes.set_xlabel(pair[0])
        axes.grid(visible=False)
    left.set_ylabel(pair[1])
    legend(drawing, *_key([kind for kind in Regime if (commonest == kind).any()]))
    caption = (
        "Left: the regime of most members, with a white dot where attractors coexist. "
        "Right: the largest exponent of any member on an attractor, or grey if there is none."
    )
    return Figure(drawing, caption + cut.caption())


def _key(kinds: list[Regime]) -> tuple[list[Patch], list[str]]:
    return [Patch(color=REGIME_COLOURS[kind]) for kind in kinds], [kind.label for kind in kinds]
