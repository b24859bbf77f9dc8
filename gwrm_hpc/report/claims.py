"""The paper's claims, each judged by a stated rule from the numbers of one run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.report.summaries.accuracy import plus_minus
from gwrm_hpc.store.result import Result

HOLDS, IN_PART, FAILS = "holds", "in part", "fails"
FITTED_TABLES = (8, 9, 10)

_HIGH_ACCURACY = 1e-3  # the paper's line
_LATE = 10  # when the first steep rise of ln E is over
_CLOSE = "within 10%; in part, 25%"


class Claim(NamedTuple):
    claim: str
    ours: str
    rule: str  # for the verdict `holds`
    verdict: str


def claims(result: Result) -> Iterator[Claim]:
    yield from _on_single_runs(result)
    yield from _on_ensembles(result)
    yield from _on_error_growth(result)


def table12(result: Result, column: str) -> dict[str, float]:
    return dict(zip(result["table12_run"], result[f"table12_{column}"], strict=True))


def _on_single_runs(result: Result) -> Iterator[Claim]:
    off = abs(result["table4_intervals"] / result["table4_published_intervals"] - 1).max()
    worst = (result["table4_error"] / result["table4_published_error"]).max()
    yield Claim(
        "The intervals and errors of table 4",
        f"counts within {off:.1%}; errors at most {worst:.2g} times the paper's",
        "counts within 20%, and errors at most 3 times as large",
        _verdict(off <= 0.2 and worst <= 3, off <= 0.2 or worst <= 3),
    )

    fine = result["table4_error"] < _HIGH_ACCURACY
    errors = result["table4_error"][fine]
    time, calls, steps = (
        _at_errors(result, 3, column, errors) / result[f"table4_{column}"][fine]
        for column in ("seconds", "rhs_calls", "intervals")
    )
    yield Claim(
        "Cheaper than RK4 at high accuracy",
        f"at best {_pace(time.max())} RK4, with {calls.max():.1f} times fewer model calls",
        "faster at some error under 0.001",
        _verdict(time.max() > 1),
    )
    yield Claim(
        "Intervals 100 times longer than RK4's steps",
        f"{steps.min():.0f} to {steps.max():.0f} times, {np.median(steps):.0f} in the median",
        "50 times in the median, at equal errors under 0.001; in part, at best",
        _verdict(np.median(steps) >= 50, steps.max() >= 50),
    )

    lobatto = _at_errors(result, 7, "seconds", errors)
    rk4 = np.median(lobatto / _at_errors(result, 3, "seconds", errors))
    gwrm = (lobatto / result["table4_seconds"][fine]).max()
    yield Claim(
        "Lobatto IIIC an order of magnitude slower",
        f"{_pace(1 / rk4)} RK4; at worst {_pace(1 / gwrm)} the GWRM",
        "10 times slower than both at equal error; in part, than one",
        _verdict(min(rk4, gwrm) >= 10, max(rk4, gwrm) >= 10),
    )

    error, work = (
        np.exp(np.log(result[f"table4_two_point_{column}"] / result[f"table4_{column}"]).mean())
        for column in ("error", "iterations")
    )
    yield Claim(
        "One-point contact is best",
        f"two points give {error:.1f} times the error for {work:.2f} times the iterations",
        "two points are less accurate, and save under 5% of the iterations",
        _verdict(error > 1 and work > 0.95, error > 1 or work > 1),
    )


def _on_ensembles(result: Result) -> Iterator[Claim]:
    seconds = table12(result, "seconds")
    lead, tuned = (seconds["rk4 matched"] / seconds[run] for run in ("warm", "gwrm matched"))
    yield Claim(
        "4 times faster than RK4 on ensembles",
        f"{_pace(lead)} RK4; the tuned gwrm is {_pace(tuned)} RK4",
        "3 times at equal error; in part, faster at all",
        _verdict(lead >= 3, lead > 1),
    )
    iterations, factorisations = (
        1 - result[f"warm_{name}"][-1] / result[f"cold_{name}"][-1]
        for name in ("iterations", "factorisations")
    )
    saved = max(iterations, factorisations)
    yield Claim(
        "The warm start is the main reason",
        f"it saves {iterations:.0%} of iterations and {factorisations:.0%} of factorisations",
        "it saves half of either; in part, a quarter",
        _verdict(saved >= 0.5, saved >= 0.25),
    )
    horizon, saturation = (table12(result, name)["warm"] for name in ("horizon", "saturation_time"))
    yield Claim(
        "Predictable for about 10 time units",
        f"horizon {horizon:.1f}; the error reaches half its plateau at {saturation:.1f}",
        "the rms error reaches half the climate's deviation between 7.5 and 12.5",
        _verdict(7.5 <= horizon <= 12.5),
    )


def _on_error_growth(result: Result) -> Iterator[Claim]:
    slopes = np.concatenate([result[f"table{number}_slope"] for number in FITTED_TABLES])
    slope, exponent = float(np.median(slopes)), float(result["lyapunov"])
    yield Claim(
        "ln E grows with the slope 0.27",
        f"{slopes.min():.2f} to {slopes.max():.2f}, {slope:.2f} in the median",
        f"every slope {_CLOSE} for the median",
        _verdict(abs(slopes / 0.27 - 1).max() <= 0.1, abs(slope / 0.27 - 1) <= 0.25),
    )
    late = result["fit_time"] >= _LATE
    curves = np.concatenate([result[f"table{n}_log_error"][:, late, 0] for n in FITTED_TABLES])
    late_slope = np.median(np.polyfit(result["fit_time"][late], curves.T, 1)[0])
    yield Claim(
        "That slope is the Lyapunov exponent",
        f"the exponent is {plus_minus(exponent, float(result['lyapunov_error']))}; "
        f"from t = {_LATE} on, the median slope is {late_slope:.2f}",
        f"the median slope {_CLOSE}",
        _nearness(abs(slope / exponent - 1)),
    )
    powers = zip(result["scaled"], result["scaling"], strict=True)
    yield Claim(
        "Errors go as ε^1.2, tol^2.3 and h^3.8",
        "powers " + ", ".join(f"{power:.2f} ({name})" for name, power in powers),
        f"every power {_CLOSE}",
        _nearness(abs(result["scaling"] / result["published_scaling"] - 1).max()),
    )


def _at_errors(result: Result, number: int, column: str, errors: Array) -> Array:
    """A fixed-step method's cost at these errors, by a power law through its three finest steps."""
    x, y = (np.log(result[f"table{number}_{name}"][-3:]) for name in ("error", column))
    return np.exp(np.polyval(np.polyfit(x, y, 1), np.log(errors)))


def _pace(speed: float) -> str:
    times = max(speed, 1 / speed)
    if times < 1.1:
        return "as fast as"
    return f"{times:.{int(times < 10)}f} times {'faster' if speed > 1 else 'slower'} than"


def _nearness(off: float) -> str:
    return _verdict(off <= 0.1, off <= 0.25)


def _verdict(holds: object, in_part: object = False) -> str:
    return HOLDS if holds else IN_PART if in_part else FAILS
