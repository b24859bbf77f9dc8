"""One job at a time for each output, with renames in place of file locks.

`run.h5.partial/` holds a single folder, named after the process that owns it. To take it over
is to rename it, which only one job can do, and after which every path of the old owner is void.
"""

from __future__ import annotations

import os
import platform
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path

from gwrm_hpc.errors import InputError
from gwrm_hpc.store.writing import private_name

PULSE_SECONDS = 2.0
PATIENCE_SECONDS = 15.0  # how long a job on another host is watched for a sign of life
_LONG_DEAD_SECONDS = 900.0  # beyond any likely disagreement between two hosts' clocks
_NOBODY = "stopped"


def partial_folder(target: Path) -> Path:
    return target.with_name(target.name + ".partial")


class Claim:
    """The right to make `target`, and a `folder` that keeps what earlier jobs left."""

    def __init__(self, target: Path) -> None:
        self._outer = partial_folder(target)
        self.folder = self._outer / f"{platform.node()}@{os.getpid()}@{_birth(os.getpid())}"
        if not self._create():
            self._take_over(target)
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def held(self) -> bool:
        return self.folder.is_dir()

    def release(self, keep: bool) -> None:
        """Leave the folder to the next job, or remove it."""
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if keep:
                self.folder.rename(self._outer / _NOBODY)
            else:
                shutil.rmtree(self.folder)
                self._outer.rmdir()

    def _create(self) -> bool:
        draft = private_name(self._outer)
        (draft / self.folder.name).mkdir(parents=True)
        try:
            draft.rename(self._outer)  # fails if that is there and holds anything
        except OSError:
            shutil.rmtree(draft)
            if not os.path.lexists(self._outer):
                raise
            return False
        return True

    def _take_over(self, target: Path) -> None:
        owners = [*self._outer.glob("*@*@*"), *self._outer.glob(_NOBODY)]
        if len(owners) != 1:
            raise InputError(f"{self._outer} is in the way, and is not a checkpoint; move it")
        (owner,) = owners
        if owner.name != _NOBODY and _is_alive(owner):
            host, process, _ = owner.name.rsplit("@", 2)
            raise InputError(f"another job (process {process} on {host}) is writing {target}")
        try:
            owner.rename(self.folder)
        except FileNotFoundError:
            raise InputError(f"another job has just begun to write {target}") from None

    def _beat(self) -> None:
        while not self._released.wait(PULSE_SECONDS):
            with suppress(OSError):
                os.utime(self.folder)


def _birth(process: int) -> str | None:
    """What tells a live process from a later one with its number; None if there is none."""
    import psutil

    try:
        found = psutil.Process(process)
        if found.status() == psutil.STATUS_ZOMBIE:
            return None
        return f"{found.create_time() - psutil.boot_time():.2f}"  # immune to a reset clock
    except psutil.Error:
        return None


def _is_alive(owner: Path) -> bool:
    host, process, birth = owner.name.rsplit("@", 2)
    if host == platform.node() and process.isdigit():
        return _birth(int(process)) == birth
    try:
        first = _last_pulse(owner)
        if time.time() - first > _LONG_DEAD_SECONDS:
            return False
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(PULSE_SECONDS / 4)
            if _last_pulse(owner) != first:
                return True
    except FileNotFoundError:  # it finished, or was taken over, as we watched
        return True
    return False


def _last_pulse(folder: Path) -> float:
    descriptor = os.open(folder, os.O_RDONLY)  # opening makes NFS ask the server afresh
    try:
        return os.fstat(descriptor).st_mtime
    finally:
        os.close(descriptor)
