"""Any study's arrays as one CSV table, streamed."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.report import summaries
from gwrm_hpc.report.lookup import module_for
from gwrm_hpc.report.overview import expecting
from gwrm_hpc.report.sampling import slabs
from gwrm_hpc.store.result import Result

CELLS_A_BATCH = 2**17

# As an array's last dimension, these run across the table. All others run down it.
_ACROSS = ("variable", "exponent", "mode", "counter")
_FORMULA_SIGNS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Sheet:
    """A table whose rows come in batches, each batch a list of columns."""

    header: Sequence[str]
    batches: Iterable[Sequence[NDArray[Any]]]


def choose_sheet(result: Result, names: Sequence[str] = (), samples: int | None = None) -> Sheet:
    """The named arrays, or else the study's main table."""
    study = module_for(result.study, summaries)
    if not names and (sampled_sheet := getattr(study, "sampled_sheet", None)):
        with expecting(result):
            return sampled_sheet(result, samples)
    if samples is not None:
        raise InputError("--samples is only for a series, such as a solve result without --field")
    names = names or getattr(study, "MAIN_FIELDS", ())
    if not names:
        raise InputError(f"choose arrays with --field: {', '.join(result)}")
    return sheet_of(result, list(dict.fromkeys(names)))


def sheet_of(result: Result, names: Sequence[str]) -> Sheet:
    """Arrays side by side, after a column for each dimension that runs down the table."""
    for name in names:
        if name not in result:
            raise unknown("field", name, result)
    down = _down(result, names[0])
    for name in names:
        if _down(result, name) != down:
            raise InputError(
                f"{names[0]} and {name} do not share their rows; export them separately"
            )
    shape = result.shape(names[0])[: len(down)]
    names = [name for name in names if name not in down]  # a coordinate has its column already
    titles = [title for name in names for title in _titles(result, name, len(names) == 1)]
    if set(titles) & set(down):  # as for a variable called "time"
        titles = [title for name in names for title in _titles(result, name, alone=False)]
    header = [*down, *titles]

    def batches() -> Iterator[list[NDArray[Any]]]:
        for slab in slabs(shape, max(1, CELLS_A_BATCH // len(header))):
            labels = (_labels(result, axis, part) for axis, part in zip(down, slab, strict=True))
            columns = [grid.ravel() for grid in np.meshgrid(*labels, indexing="ij")]
            rows = math.prod(part.stop - part.start for part in slab)
            for name in names:
                columns.extend(np.reshape(result.read(name, slab), (rows, -1)).T)
            yield columns

    return Sheet(header, batches())


def write_csv(sheet: Sheet, stream: TextIO) -> None:
    """Numbers are written with the fewest digits that read back to the same bits."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_as_text, sheet.header))
    for columns in sheet.batches:
        cells = (map(_as_text, c.tolist()) if c.dtype.kind == "U" else c.tolist() for c in columns)
        writer.writerows(zip(*cells, strict=True))


def _as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")  # csv quotes only our own line ending
    return "'" + text if text.lstrip().startswith(_FORMULA_SIGNS) else text


def _down(result: Result, name: str) -> tuple[str, ...]:
    axes = result.dimensions(name)
    return axes[:-1] if axes and axes[-1] in _ACROSS and axes != (name,) else axes


def _titles(result: Result, name: str, alone: bool) -> list[str]:
    axes = result.dimensions(name)
    if axes == _down(result, name):
        return [name]
    labels = _labels(result, axes[-1], slice(0, result.shape(name)[-1]))
    bare = alone and labels.dtype.kind == "U"
    return [str(label) if bare else f"{name}_{label}" for label in labels.tolist()]


def _labels(result: Result, axis: str, part: slice) -> NDArray[Any]:
    if axis in result and result.dimensions(axis) == (axis,):
        return result.read(axis, part)
    return np.arange(part.start, part.stop)
