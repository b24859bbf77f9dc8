"""Matplotlib in one style, without pyplot and its global state."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatterSciNotation

from gwrm_hpc.checks import Array

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MOST_PANELS = 6  # variables drawn one by one; a map shows them all

_WIDTH = 9.0  # inches
_STYLE = {
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "font.size": 10,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and render inside this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def panels(
    count: int = 1, columns: int = 1, height: float = 3.4, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A drawing as wide as the page with `count` axes, each row `height` inches tall."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    drawing = Figure(figsize=(_WIDTH, rows * height + 0.4), layout="constrained")
    axes = list(drawing.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[count:]:
        unused.remove()
    return drawing, axes[:count]


def drawable(values: Array) -> Array:
    """With gaps for values so large that the arithmetic of an axis would overflow."""
    return np.where(np.abs(values) < 1e150, values, np.nan)


def legend(drawing: Figure, artists: Sequence[Artist], labels: Sequence[str]) -> None:
    """A key above the panels. Labels are passed, since matplotlib drops those like `_x`."""
    drawing.legend(artists, labels, loc="outside upper center", ncols=len(labels))


def variable_map(time: Array, names: Sequence[str], values: Array, label: str) -> Figure:
    """`values(time, variable)` as colours, for more variables than panels can show."""
    drawing, (axes,) = panels(height=3.8)
    extent = (time[0], time[-1], -0.5, len(names) - 0.5)
    image = axes.imshow(
        drawable(values).T, aspect="auto", origin="lower", extent=extent, interpolation="nearest"
    )
    ticks = range(0, len(names), math.ceil(len(names) / 10))
    axes.set_yticks(ticks, [names[tick] for tick in ticks])
    axes.set_xlabel("t")
    axes.grid(visible=False)
    drawing.colorbar(image, label=label)
    return drawing


def png(drawing: Figure) -> bytes:
    """A bitmap, so that the page's size does not depend on how much was drawn."""
    for axes in drawing.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
                axis.set_major_formatter(_PlainPowers())
            if isinstance(axis.get_minor_formatter(), LogFormatterSciNotation):
                axis.set_minor_formatter(_PlainPowers())
    image = io.BytesIO()
    drawing.savefig(image, format="png", dpi=170, metadata={"Software": None})
    return image.getvalue()


class _PlainPowers(LogFormatterSciNotation):
    """Matplotlib's choice of labels on a logarithmic axis, written without mathtext."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        if x == 0:
            return "0"
        mantissa, exponent = f"{x:.5e}".split("e")
        power = "10" + str(int(exponent)).translate(_RAISED)
        return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"
