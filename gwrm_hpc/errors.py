"""The exceptions that callers are meant to catch."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """An argument, flag or file is wrong. The message names the cause in one line."""


class IntegrationError(RuntimeError):
    """A trajectory could not be continued past `time`; `solution` holds it up to there."""

    def __init__(self, message: str, time: float = float("nan"), solution: Any = None) -> None:
        super().__init__(message)
        self.time = time
        self.solution = solution


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    close = get_close_matches(str(name).casefold(), by_folded, n=1)
    if close:
        hint = f"did you mean {by_folded[close[0]]!r}?"
    elif names:
        hint = "choose from " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    else:
        hint = "there are none"
    return InputError(f"unknown {kind} {name!r}; {hint}")
