"""Numbers and lists as people read them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral, Real

Lines = list[tuple[str, str]]


def readable(value: object) -> str:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return f"{int(value):,}"
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{float(value):.6g}"
    return str(value)


def listed(words: Sequence[str], most: int = 6) -> str:
    if len(words) <= most:
        return ", ".join(words)
    return f"{', '.join(words[: most - 1])}, and {len(words) - most + 1:,} more"


def named(names: Iterable[object], values: Iterable[object], style: str = ".6g") -> str:
    return listed([f"{name} = {value:{style}}" for name, value in zip(names, values, strict=True)])


def aligned(lines: Sequence[tuple[str, str]]) -> str:
    """Two columns for a terminal, with the control characters of users' text spelled out."""
    width = max((len(label) for label, _ in lines), default=0)
    return "\n".join(printable(f"{label:<{width}}  {text}") for label, text in lines)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
