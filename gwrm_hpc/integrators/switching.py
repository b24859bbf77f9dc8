"""The GWRM for members that are stiff at times: each lane sweeps, or uses Newton's method.

This is a kernel of its own, so that other members carry neither its code nor its matrices.
"""

from __future__ import annotations

from gwrm_hpc.integrators import interval, newton, sweeps
from gwrm_hpc.integrators.newton import Work
from gwrm_hpc.jit.language import Mask, any_lane, device, where

_SWEEPS_REACH = 2.0  # the largest h times the fastest rate, at which sweeps converge well
_PATIENCE = 3.0  # intervals in a row within that reach, before a lane goes back to them


@device
def restart(s: Work, lanes: Mask) -> None:
    s.implicit &= ~(lanes & (s.h == 0.0))
    interval.restart(s, lanes)


@device
def advance(s: Work, active: Mask) -> Mask:
    explicit, implicit = active & ~s.implicit, active & s.implicit
    swept = solved = active & ~active
    if any_lane(explicit):
        swept = sweeps.attempt(s, explicit)
        switch(s, explicit & interval.looks_stiff(s))
    if any_lane(implicit):
        solved = newton.attempt(s, implicit)
        stiff = s.h * newton.fastest_rate(s) > _SWEEPS_REACH
        s.suspicion = where(implicit, where(stiff, _PATIENCE, s.suspicion - 1.0), s.suspicion)
        switch(s, implicit & (s.suspicion <= 0.0))
    s.solved = solved
    return swept | solved


@device
def switch(s: Work, lanes: Mask) -> None:
    s.suspicion = where(lanes, where(s.implicit, 0.0, _PATIENCE), s.suspicion)
    s.pace = where(lanes, 0.0, s.pace)  # the bends are out of date
    s.implicit = (s.implicit & ~lanes) | (lanes & ~s.implicit)


@device
def expand(s: Work) -> None:
    interval.expand(s)
    if any_lane(s.solved):
        newton.expand(s, s.solved)
