"""What kind of motion each member shows, and whether its exponents pass their checks.

Growth is counted in e-foldings over the whole run, so no threshold depends on the unit of time.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.tangent_propagator import Legs
from gwrm_hpc.studies.spectrum import Spectrum
from gwrm_hpc.studies.standard_error import FEWEST_BLOCKS

Flags = NDArray[np.bool_]

NEUTRAL_GROWTH = 5.0  # what a change of speed along an orbit, or shear, may add up to
FEWEST_WINDOWS = 2 * FEWEST_BLOCKS  # so that the later half of a run has its own errors
_CHAOTIC_GROWTH = 10.0
_SIGMAS = 3.0
_TURNS_TO_RULE_OUT_CHAOS = 50
_TURNS_TO_SEE_A_CYCLE = 3


class Regime(IntEnum):
    """The numbers are stored in result files, and never change."""

    FIXED_POINT = 0
    PERIODIC = 1  # or quasi-periodic
    CHAOTIC = 2
    DIVERGED = 3
    UNDECIDED = 4

    @property
    def label(self) -> str:
        words = self.name.lower().replace("_", " ")
        return f"{words} or quasi-periodic" if self is Regime.PERIODIC else words


class Check(IntEnum):
    PASSED = 0
    FAILED = 1
    NOT_APPLICABLE = 2


@dataclass(frozen=True)
class Motion:
    """What the state alone shows, from the distance that it travels in each quarter of the run."""

    stays: Flags  # at rest all along
    rests: Flags  # at the end
    slows: Flags
    keeps_pace: Flags
    runs_away: Flags
    turns: Array

    @staticmethod
    def of(legs: Legs, windows: slice, angles: Flags) -> Motion:
        by_variable = _quarters(legs.travel[:, windows])
        size = np.abs(legs.state[:, windows][:, -1])
        noise = 1e-9 * size + 1e-13 * size.max(axis=1, keepdims=True)
        still = by_variable <= (noise + 1e-9 * legs.travel.sum(axis=1))[:, None]
        travel = by_variable.sum(axis=2)
        first, last = travel[:, 0], travel[:, -1]
        extent = legs.high[:, windows].max(axis=1) - legs.low[:, windows].min(axis=1)
        extent = np.where(angles, np.minimum(extent, np.pi), extent)
        turns = by_variable.sum(axis=1) / np.where(still[:, -1], np.inf, 2 * extent)
        return Motion(
            stays=still.all(axis=(1, 2)),
            rests=still[:, -1].all(axis=1),
            slows=last < first / 10,
            keeps_pace=(last < 1.25 * first) & (first < 1.25 * last),
            runs_away=(travel[:, 1:] / 4 > travel[:, :-1]).all(axis=1),
            turns=turns.max(axis=1),
        )


def sum_check(spectrum: Spectrum) -> NDArray[np.int8]:
    """Fails if the integrator's error, as the sum shows it, is larger than that of sampling."""
    allowed = 1e-4 * np.abs(spectrum.exponents).sum(axis=1) + 1e-2 / spectrum.time
    allowed += np.nan_to_num(spectrum.sampling_error).max(axis=1)
    return _verdict(np.isfinite(spectrum.defect), spectrum.defect <= allowed)


def classify(
    legs: Legs, windows: slice, spectrum: Spectrum, autonomous: bool, angles: Flags
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """Each member's Regime, and the Check that a moving autonomous state has a zero exponent."""
    blown_up = np.isin(legs.status, (Status.NOT_FINITE, Status.STALLED))
    regime = np.where(blown_up, Regime.DIVERGED, Regime.UNDECIDED).astype(np.int8)
    if spectrum.finite_time.shape[-1] < FEWEST_WINDOWS:
        return regime, np.full_like(regime, Check.NOT_APPLICABLE)

    motion = Motion.of(legs, windows, angles)
    growth, doubt = spectrum.exponents * spectrum.time, _SIGMAS * spectrum.error * spectrum.time
    negative, is_zero = growth < -doubt - NEUTRAL_GROWTH, np.abs(growth) <= doubt + NEUTRAL_GROWTH
    moves = ~(motion.rests | motion.slows | motion.runs_away) & np.isfinite(growth[:, 0])
    reaches_zero = np.isfinite(spectrum.divergence) | negative[:, -1]
    zero_check = _verdict(moves & reaches_zero & autonomous, np.any(is_zero, axis=1))

    leading = growth[:, 0]
    rates = spectrum.finite_time[:, 0]
    quarters = _quarters(rates) * (spectrum.time / rates.shape[1])
    drift = np.abs(quarters[:, :2].sum(axis=1) - quarters[:, 2:].sum(axis=1))
    converged = drift < _CHAOTIC_GROWTH + 0.1 * np.abs(leading)
    settles = (motion.rests & (leading < NEUTRAL_GROWTH)) | (motion.slows & negative[:, 0])
    neutral = (np.abs(leading) < NEUTRAL_GROWTH) & (motion.turns > _TURNS_TO_RULE_OUT_CHAOS)
    driven = negative[:, 0] & converged & (motion.turns > _TURNS_TO_SEE_A_CYCLE)
    grows = leading > np.maximum(doubt[:, 0], _CHAOTIC_GROWTH)
    still_grows = quarters[:, -1] > _CHAOTIC_GROWTH / 4  # which chaos that has died out does not
    verdicts = [
        (legs.status != Status.SUCCESS, regime),
        (motion.runs_away, Regime.DIVERGED),
        (motion.stays | (settles & converged), Regime.FIXED_POINT),
        (~moves | (zero_check == Check.FAILED), Regime.UNDECIDED),
        (grows & still_grows, Regime.CHAOTIC),
        (motion.keeps_pace & (neutral | driven), Regime.PERIODIC),
    ]
    conditions, regimes = zip(*verdicts, strict=True)
    return np.select(conditions, regimes, Regime.UNDECIDED).astype(np.int8), zero_check


def _quarters(series: Array) -> Array:
    """The sums over each quarter of the second axis, as if the four were equally long."""
    means = [part.mean(axis=1) for part in np.array_split(series, 4, axis=1)]
    return np.stack(means, axis=1) * (series.shape[1] / 4)


def _verdict(applies: Flags, holds: ArrayLike) -> NDArray[np.int8]:
    verdict = np.where(applies, np.where(holds, Check.PASSED, Check.FAILED), Check.NOT_APPLICABLE)
    return verdict.astype(np.int8)
