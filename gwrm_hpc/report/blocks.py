"""What a page is made of. All text is plain: the template escapes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Facts:
    """Labelled lines, as in a summary."""

    lines: Sequence[tuple[str, object]]


class Formatted(str):
    """A number that keeps its own format in a table."""


@dataclass(frozen=True)
class Table:
    """Numbers are rounded for reading and aligned right. Only a long table scrolls."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


@dataclass(frozen=True)
class Figure:
    """A drawing from `plots.panels`. The caption is also the image's alternative text."""

    drawing: matplotlib.figure.Figure
    caption: str


Block = Paragraph | Facts | Table | Figure


class Section:
    def __init__(self, title: str, *blocks: Block) -> None:
        self.title = title
        self.blocks = blocks
