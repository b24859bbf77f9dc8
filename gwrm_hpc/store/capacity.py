"""Refuse a run that cannot fit, before it starts."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gwrm_hpc.errors import InputError

SURELY_FITS = 2**26  # below this, asking the system would cost more than it is worth


def in_units(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5 or unit == "PB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def check_memory(size: int, advice: str) -> None:
    if size > SURELY_FITS and size > (free := free_memory()):
        raise InputError(
            f"the result needs {in_units(size)} of memory, and {in_units(free)} is free; {advice}"
        )


def check_disk(size: int, target: Path) -> int:
    """Returns the bytes that will be left."""
    usage = shutil.disk_usage(target.parent)
    if usage.total and size > usage.free:  # some network mounts report no size at all
        raise InputError(
            f"{target.name} needs {in_units(size)}, and {target.parent} has "
            f"{in_units(usage.free)} free; write elsewhere, or keep less"
        )
    return max(0, usage.free - size)


def free_memory() -> int:
    import psutil

    return min([psutil.virtual_memory().available, *_control_group_limits()])


def _control_group_limits() -> Iterator[int]:
    """The limits by which SLURM and containers grant less than the node has."""
    listing = Path("/proc/self/cgroup")
    for line in listing.read_text().splitlines() if listing.exists() else ():
        _, controller, group = line.split(":", 2)
        name = "memory.limit_in_bytes" if controller else "memory.max"
        relative = Path(group.lstrip("/"))
        for folder in (relative, *relative.parents):
            with suppress(OSError, ValueError):
                yield int(Path("/sys/fs/cgroup", controller, folder, name).read_text())
