"""Report a fault in the user's Python as one line that points into their code."""

from __future__ import annotations

import linecache
from traceback import walk_tb

from gwrm_hpc.errors import InputError
from gwrm_hpc.models.tracing.patching import is_library
from gwrm_hpc.models.tracing.symbol import Untraceable


def blame(error: BaseException, fallback: str, advice: str = "") -> InputError:
    """Name the innermost line of the user's code that `error` passed through, else `fallback`."""
    place, source = fallback, ""
    for frame, line in walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        if not is_library(frame.f_globals.get("__name__", ""), frame.f_globals.get("__file__")):
            linecache.checkcache(file)
            place, source = f"{file}, line {line}", linecache.getline(file, line).strip()
    cause = " ".join(str(error).split())[:300]
    if isinstance(error, SyntaxError) and error.lineno:
        place, source = f"{error.filename}, line {error.lineno}", (error.text or "").strip()
        cause = error.msg
    if not isinstance(error, Untraceable | InputError):
        cause = f"{type(error).__name__}: {cause}{'; ' if advice else ''}{advice}"
    return InputError(f"{place} (`{source[:80]}`): {cause}" if source else f"{place}: {cause}")
