"""The CPU that kernels are compiled for, and how many doubles its vectors hold."""

from __future__ import annotations

import os
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gwrm_hpc.errors import InputError

_WIDTHS = ("1", "2", "4", "8")


class Target(NamedTuple):
    """LLVM's names for a CPU and its features."""

    cpu: str
    features: str
    width: int


def target() -> Target:
    """This CPU, narrowed to the width in GWRM_LANES if that is set."""
    return _target(os.environ.get("GWRM_LANES", "").strip())


def vector_width() -> int:
    return target().width


@cache
def cpu_name() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith("model name"):
                return f"{line.partition(':')[2].strip()} ({target().cpu})"
    return f"{platform.machine()} ({target().cpu})"


@cache
def _target(forced: str) -> Target:
    import llvmlite.binding as llvm

    if forced and forced not in _WIDTHS:
        raise InputError(f"GWRM_LANES must be one of {', '.join(_WIDTHS)}, not {forced!r}")
    try:
        present = dict(llvm.get_host_cpu_features())
    except RuntimeError:  # LLVM cannot list them on every system; the CPU's name implies them
        present = {}
    native = 8 if present.get("avx512f") else 4 if present.get("avx") else 2
    width = int(forced or native)
    if width < 8:  # so that a forced width runs the very code that a narrower CPU would
        present |= {name: False for name in present if name.startswith(("avx512", "avx10"))}
    features = ",".join(f"{'+' if on else '-'}{name}" for name, on in sorted(present.items()))
    return Target(llvm.get_host_cpu_name(), features, width)
