"""Write a graph as text that parses back to the same graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from gwrm_hpc.models import limits
from gwrm_hpc.models.expression import Expr, in_order
from gwrm_hpc.models.operations import SYMBOLS
from gwrm_hpc.models.parser import ATOM, COMPARISON, POWER, PRECEDENCE, SIGN, SUM

_LONGEST = 2000  # characters, before a part gets a name of its own


class _Text(NamedTuple):
    text: str
    level: int = ATOM
    depth: int = 0

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def write(roots: Sequence[Expr], leaves: dict[Expr, str]) -> tuple[list[str], dict[str, str]]:
    """The text of each root, and definitions for the parts that are shared, deep or long."""
    nodes = in_order(roots)
    uses = Counter(arg for node in nodes for arg in node.args)
    uses.update(roots)
    taken = set(leaves.values())
    fresh = (name for index in count(1) if (name := f"_{index}") not in taken)
    written = {leaf: _Text(name) for leaf, name in leaves.items()}
    definitions = {}
    for node in nodes:
        if node in leaves:
            continue
        text = _node(node, [written[arg] for arg in node.args])
        shared = uses[node] > 1 and len(text.text) > 24
        if shared or text.depth > limits.NESTING // 3 or len(text.text) > _LONGEST:
            name = next(fresh)
            definitions[name], text = text.text, _Text(name)
        written[node] = text
    return [written[root].text for root in roots], definitions


def _node(node: Expr, args: list[_Text]) -> _Text:
    if node.op == "number":
        text = repr(node.value).removesuffix(".0")
        return _Text(text, SIGN if text.startswith("-") else ATOM)
    depth = 1 + max(arg.depth for arg in args)
    if node.op == "neg":
        return _Text(f"-{args[0].within(POWER)}", SIGN, depth)
    if node.op not in SYMBOLS:
        return _Text(f"{node.op}({', '.join(arg.text for arg in args)})", ATOM, depth)
    symbol, (left, right) = SYMBOLS[node.op], args
    level = PRECEDENCE[symbol]
    left_level = level + (level in (POWER, COMPARISON))
    if left.level >= left_level:  # a + b + c is a loop to the parser, not nesting
        depth = max(left.depth, 1 + right.depth)
    symbol = f" {symbol} " if level <= SUM else symbol
    return _Text(left.within(left_level) + symbol + right.within(level + 1), level, depth)
