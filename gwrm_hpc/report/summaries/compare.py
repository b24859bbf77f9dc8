"""A comparison of methods in words, and the choice of a setting for a wanted error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.compare.contestant import Ending

MAIN_FIELDS = ("method", "setting", "status", "error", "worst_error", "seconds", "work", "failure")

_REFERENCE_MARGIN = 10  # errors under this many times the reference's own cannot be trusted
_ON_DIFFERENCES = (
    "the difference methods are tuned against the reference and give only the end state; "
    "gwrm pde runs gwrm alone"
)
_UNITS = (1e-6, 1e-9, "ns"), (1e-3, 1e-6, "µs"), (1.0, 1e-3, "ms"), (np.inf, 1.0, "s")


def summary(result: Result) -> Lines:
    error = result.configuration["error"]
    reference = f"{result['reference_method']}; its error is about {result['reference_error']:.0e}"
    lines = [("reference", reference)]
    if error >= trusted_error(result):
        lines += [(name, _standing(result, name, error)) for name in ranking(result, error)]
    if "domain" in result.configuration.get("model", {}):
        lines.append(("note", _ON_DIFFERENCES))
    return [*lines, ("runs", _tally(result)), ("advice", advice(result, error))]


def methods(result: Result) -> list[str]:
    return list(dict.fromkeys(result["method"].tolist()))


def finished(result: Result, method: str) -> list[int]:
    """The method's runs that have an error and a time, from coarse to fine."""
    return np.flatnonzero((result["method"] == method) & (result["status"] == 0)).tolist()


def trusted_error(result: Result) -> float:
    return _REFERENCE_MARGIN * float(result["reference_error"])


def fastest(result: Result, method: str, error: float) -> int | None:
    """The quickest run that reaches `error`. It may have been lucky unless the next does too."""
    runs = finished(result, method)
    reaches = [*(result["error"][runs] <= error), True]
    sure = [run for k, run in enumerate(runs) if reaches[k] and reaches[k + 1]]
    return min(sure, key=result["seconds"].__getitem__, default=None)


def ranking(result: Result, error: float) -> dict[str, int | None]:
    """Each method's fastest run, the winner first and those that miss the error last."""
    best = {method: fastest(result, method, error) for method in methods(result)}
    seconds = {
        name: np.inf if run is None else result["seconds"][run] for name, run in best.items()
    }
    return {name: best[name] for name in sorted(best, key=seconds.__getitem__)}


def advice(result: Result, error: float) -> str:
    if error < trusted_error(result):
        return (
            f"The reference is too coarse to judge an error of {error:g}: "
            f"shorten the time, or ask for {2 * trusted_error(result):.0e} or more."
        )
    runs = [run for run in ranking(result, error).values() if run is not None]
    if not runs:
        return f"No run reached an error of {error:g}."
    sentence = f"For an error of {error:g}, use {result['setting'][runs[0]]}"
    if len(runs) == 1:
        return f"{sentence}."
    winner, second = result["timings"][runs[:2]]
    if winner.max() >= second.min() or len(winner) == 1:
        return f"{sentence}; the timings cannot tell it from {result['setting'][runs[1]]}."
    lead = np.median(second) / np.median(winner)
    return f"{sentence}, which is {times(lead)} times as fast as {result['method'][runs[1]]}."


def duration(seconds: float) -> str:
    size, unit = next((size, unit) for below, size, unit in _UNITS if seconds < 0.9995 * below)
    return f"{seconds / size:.3g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}" if ratio >= 2 else f"{ratio:.2f}"


def spread(result: Result, run: int) -> str:
    """Half the range of the repeats, against their median."""
    timings = result["timings"][run]
    return f"± {np.ptp(timings) / 2 / result['seconds'][run]:.0%}" if len(timings) > 1 else ""


def _standing(result: Result, method: str, error: float) -> str:
    run = fastest(result, method, error)
    if run is None:
        return "; ".join(_why_not(result, method, error))
    each = "a member" if result.configuration.get("members", 1) > 1 else ""
    time = " ".join(filter(None, [duration(result["seconds"][run]), spread(result, run), each]))
    return f"{time} for an error of {result['error'][run]:.1e}, with {result['setting'][run]}"


def _why_not(result: Result, method: str, error: float) -> Iterator[str]:
    if runs := finished(result, method):
        yield f"misses {error:g}: its finest run gives {result['error'][runs[-1]]:.1e}"
    last = np.flatnonzero(result["method"] == method)[-1]
    if status := result["status"][last]:
        ending = "failed" if status == Ending.FAILED else "exceeded the time limit"
        yield f"{result['setting'][last]} {ending} ({result['failure'][last]})"


def _tally(result: Result) -> str:
    counts = np.bincount(result["status"], minlength=len(Ending))
    return ", ".join(f"{counts[e]} {e.name.lower().replace('_', ' ')}" for e in Ending if counts[e])
