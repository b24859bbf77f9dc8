"""Cut the text of an expression into numbers, names and symbols."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

KEYWORDS = ("if", "else", "and", "or", "not")
MINUS_SIGNS = "−–—‐‑‒﹣－"

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\ufeff]+)"
    r"|(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    rf"|(?P<name>(?:(?:np|numpy|math)\.)?{_NAME})"
    rf"|(?P<raised>⁻?[{_RAISED}]+)"
    r"|(?P<symbol>\*\*|//|[<>=!]=|&&|\|\||.)"
)
_LOOKALIKES = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("×·⋅∗", "*"))
_LOWERED = str.maketrans("⁻" + _RAISED, "-0123456789")
_SPELLINGS = {"^": "**", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "&&": "and", "||": "or"}


class Token(NamedTuple):
    kind: str  # number, name, raised (a superscript exponent), symbol or end
    text: str
    position: int


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None and text not in KEYWORDS


def tokens(text: str) -> Iterator[Token]:
    """Every character lands in some token, so it is the parser that refuses strange ones."""
    for match in _TOKEN.finditer(text.translate(_LOOKALIKES)):
        kind, word = str(match.lastgroup), match.group()
        if kind == "number":
            word = word.lower().replace("d", "e")
        elif kind == "raised":
            word = word.translate(_LOWERED)
        elif kind == "symbol" or word in KEYWORDS:
            kind, word = "symbol", _SPELLINGS.get(word, word)
        if kind != "space":
            yield Token(kind, word, match.start())
    yield Token("end", "", len(text))


def value_names(text: str) -> list[Token]:
    """The names in `text` that are not called as functions."""
    pairs = pairwise(tokens(text))
    return [token for token, after in pairs if token.kind == "name" and after.text != "("]
