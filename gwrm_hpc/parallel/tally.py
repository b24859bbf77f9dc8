"""Combine the summaries of blocks in one fixed order, whatever order they arrive in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

S = TypeVar("S")

Node = tuple[int, int]  # the first block, and a power of two that divides it: the number covered


class Tally(Generic[S]):
    """The finished parts of a binary tree whose leaves are the blocks.

    Two siblings merge as soon as both are there. The tree depends on the number of blocks alone,
    so any rank may sum any part of it and the total is the same to the last bit.
    """

    def __init__(self, blocks: int, combine: Callable[[S, S], S]) -> None:
        self.blocks = blocks
        self.nodes: dict[Node, S] = {}
        self._combine = combine

    def add(self, nodes: Mapping[Node, S]) -> None:
        for (first, width), summary in nodes.items():
            while width < self.blocks:
                sibling = first ^ width
                if sibling < self.blocks:
                    if (sibling, width) not in self.nodes:
                        break
                    other = self.nodes.pop((sibling, width))
                    pair = (other, summary) if sibling < first else (summary, other)
                    summary = self._combine(*pair)
                first, width = min(first, sibling), 2 * width
            self.nodes[first, width] = summary

    def missing(self) -> list[range]:
        """The runs of blocks that are not yet in, in order."""
        gaps, reached = [], 0
        for first, width in sorted(self.nodes):
            gaps.append(range(reached, first))
            reached = first + width
        return [gap for gap in (*gaps, range(reached, self.blocks)) if gap]

    def total(self) -> S:
        (summary,) = self.nodes.values()
        return summary
