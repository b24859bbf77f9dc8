"""Lyapunov spectra in words."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.report.overview import pace, work
from gwrm_hpc.report.sampling import slabs
from gwrm_hpc.report.spectra import (
    Attractor,
    attractors_of,
    first_members,
    place_of,
    scanned,
    with_error,
)
from gwrm_hpc.report.summaries.ensemble import explain
from gwrm_hpc.report.text import Lines, listed, named
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.regimes import Check, Regime

MAIN_FIELDS = ("lyapunov", "lyapunov_error", "kaplan_yorke", "regime", "attractor", "status")

_ATTRACTORS = 4
_SLAB = 2**20


def summary(result: Result) -> Lines:
    settings, shape = result.configuration, result.shape("status")
    points = f" at each of {math.prod(shape[:-1]):,} points" * (len(shape) > 1)
    regimes = _counts(result, "regime")
    failures = [f"{n:,} ({explain(kind)})" for kind, n in _counts(result, "status").items() if kind]
    return [
        ("members", f"{shape[-1]:,}{points}"),
        ("time", f"{settings['time']:g}, after a transient of {settings['transient']:g}"),
        ("method", settings["method"]),
        ("regimes", ", ".join(f"{n:,} {Regime(kind).label}" for kind, n in regimes.items())),
        *(_scan(result) if scanned(result) else _spectra(result)),
        ("sum check", _verdicts(result, "sum_check")),
        ("zero check", _verdicts(result, "zero_check")),
        ("failures", ", ".join(failures) or "none"),
        ("work", work(result)),
        ("speed", pace(result, math.prod(shape), "members")),
    ]


def _spectra(result: Result) -> Lines:
    found, lines = attractors_of(result), []
    for label, attractor in enumerate(found[:_ATTRACTORS]):
        if len(found) > 1:
            centre = named(result["variable"], attractor.centre, ".3g")
            members = f"{attractor.size:,} member{'s' * (attractor.size > 1)}"
            lines.append((f"attractor {label}", f"{attractor.kind}, {members}, around {centre}"))
        lines += [("  " * (len(found) > 1) + name, text) for name, text in _spectrum(attractor)]
    if len(found) > _ATTRACTORS:
        lines.append(("attractors", f"{len(found) - _ATTRACTORS} more"))
    return [*lines, *_left_out(result)] if lines else _unsettled(result)


def _left_out(result: Result) -> Lines:
    """In a short run these are the members that grew least, so the others' mean is too high."""
    read = first_members(result)
    leading = result.read("lyapunov", (read, 0))
    leading = leading[(result.read("regime", read) == Regime.UNDECIDED) & np.isfinite(leading)]
    if not len(leading):
        return []
    mean = f"their largest exponent averages {leading.mean():.3g}"
    return [("undecided", f"left out, which may bias the above: {mean}; run for longer")]


def _spectrum(attractor: Attractor) -> Lines:
    pairs = zip(attractor.exponents.tolist(), attractor.errors.tolist(), strict=True)
    dimension = f"{with_error(attractor.dimension, attractor.dimension_error)} (Kaplan-Yorke)"
    if math.isnan(attractor.dimension):
        dimension = "not reached by these exponents"
    return [("exponents", listed([with_error(*pair) for pair in pairs])), ("dimension", dimension)]


def _unsettled(result: Result) -> Lines:
    """With no attractor to pool over, the first member that finished stands for itself."""
    finished = np.flatnonzero(result.read("status", first_members(result)) == 0)
    if not len(finished):
        return []
    values = (result.read(name, finished[0]).tolist() for name in ("lyapunov", "lyapunov_error"))
    spectrum = listed([with_error(*pair) for pair in zip(*values, strict=True)])
    return [("exponents", f"{spectrum} (member {finished[0]} alone, as none is on an attractor)")]


def _scan(result: Result) -> Lines:
    axes = scanned(result)
    spans = [f"{axis} from {result[axis][0]:g} to {result[axis][-1]:g}" for axis in axes]
    counts = result["attractors"]
    several = f"at {np.count_nonzero(counts > 1):,} of {counts.size:,} points"
    lines = [("scan", ", ".join(spans)), ("coexisting attractors", several)]
    largest = -math.inf
    place: tuple[int, ...] = ()
    for slab in slabs(result.shape("status"), _SLAB):
        leading: NDArray[np.float64] = result.read("lyapunov", (*slab, 0))
        leading = np.where(result.read("regime", slab) == Regime.CHAOTIC, leading, -math.inf)
        if leading.max() > largest:
            largest, within = leading.max(), np.unravel_index(leading.argmax(), leading.shape)
            place = tuple(part.start + int(i) for part, i in zip(slab, within, strict=True))
    if place:
        where = place_of(result, dict(zip(axes, place, strict=False)))
        value = with_error(largest, float(result.read("lyapunov_error", (*place, 0))))
        lines.append(("strongest chaos", f"{value} at {where}"))
    return lines


def _verdicts(result: Result, name: str) -> str:
    counts = _counts(result, name)
    passed, failed = counts.get(Check.PASSED, 0), counts.get(Check.FAILED, 0)
    if failed:
        return f"FAILED by {failed:,} of {passed + failed:,} checked"
    return f"passed by {passed:,} of {passed:,} checked" if passed else "does not apply"


def _counts(result: Result, name: str) -> dict[int, int]:
    counts = np.zeros(128, np.int64)
    for slab in slabs(result.shape(name), _SLAB):
        counts += np.bincount(result.read(name, slab).ravel(), minlength=len(counts))
    return {kind: count for kind, count in enumerate(counts.tolist()) if count}
