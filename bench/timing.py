"""What the benchmark scripts share: side-by-side timing, and figures held against targets."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gwrm_hpc.jit import host
from gwrm_hpc.store.provenance import commit
from gwrm_hpc.studies.compare.timing import Job, interleaved

Key = TypeVar("Key", bound=Hashable)


class Timing(NamedTuple):
    seconds: float  # the least of the repeats: whatever disturbs a run can only slow it
    spread: float  # how far the median lies above that, as a fraction


def side_by_side(jobs: Mapping[Key, Job], repeats: int = 7) -> dict[Key, Timing]:
    """Time the jobs in turn, `repeats` times over. Compile them first."""
    rows = interleaved(list(jobs.values()), repeats)
    return {
        key: Timing(row.min(), np.median(row) / row.min() - 1)
        for key, row in zip(jobs, rows, strict=True)
    }


class Figure(NamedTuple):
    """A measured number, and the bounds that it should keep."""

    label: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def is_met(self) -> bool:
        return (self.least is None or self.value >= self.least) and (
            self.most is None or self.value <= self.most
        )

    def cells(self) -> list[str]:
        bounds = (("at least", self.least), ("at most", self.most))
        target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        verdict = "" if not target else "met" if self.is_met else "MISSED"
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.2f}"
        return [self.label, value, target, verdict]


def print_machine() -> None:
    print(f"{host.cpu_name()}, {host.vector_width()} lanes, commit {commit()[:10]}")


def print_table(title: str, rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n{title}")
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip(), flush=True)


def print_figures(title: str, figures: Sequence[Figure]) -> None:
    print_table(title, [figure.cells() for figure in figures])
