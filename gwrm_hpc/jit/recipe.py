"""The parts that one kernel is made of."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwrm_hpc.jit import cache, host, sources
from gwrm_hpc.jit.language import Constants
from gwrm_hpc.models.system import System


@dataclass(frozen=True)
class Recipe:
    entry: Callable[..., int]  # a device function of frames, which returns an int
    frames: Sequence[type]  # for its arguments: the annotated classes or subclasses
    slots: Mapping[Callable[..., Any], Callable[..., Any]]
    constants: Sequence[Constants]
    system: System
    width: int

    def key(self) -> str:
        constants = [
            (type(group).__name__, name, np.shape(value), np.asarray(value).tobytes())
            for group in self.constants
            for name, value in vars(group).items()
        ]
        return cache.digest(
            sources.fingerprint(self.entry),
            [sources.fingerprint(frame) for frame in self.frames],
            [(slot.__name__, sources.fingerprint(body)) for slot, body in self.slots.items()],
            constants,
            (self.system.key, self.system.size, self.system.parameters, self.width),
            sources.toolchain(),
            host.target(),
        )
