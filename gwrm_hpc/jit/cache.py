"""A disk cache that many ranks may fill at once, with no locks.

An entry is written under a private name and renamed, so that a reader sees all of it or
none. It starts with its own checksum, so that one cut short by a crash is built again.
"""

from __future__ import annotations

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Where kernels are kept: GWRM_CACHE, or the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("GWRM_CACHE"):
        return Path(chosen).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("gwrm-hpc")


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


def fetch(name: str, build: Callable[[], bytes]) -> bytes:
    """The entry `name`, built and published if it is missing or damaged."""
    folder = cache_folder()
    content = _read(folder / name)
    if content is None and not _is_writable(folder):
        folder = _stand_in_for(folder)
        content = _read(folder / name)
    if content is None:
        content = build()
        _publish(folder / name, content)
    return content


def _read(path: Path) -> bytes | None:
    try:
        entry = path.read_bytes()
    except OSError:
        return None
    checksum, content = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _publish(path: Path, content: bytes) -> None:
    private = path.with_name(f".{uuid.uuid4().hex}")
    try:
        private.write_bytes(hashlib.sha256(content).digest() + content)
        private.replace(path)
    except OSError:  # a full disk costs the next run a compilation, and this one nothing
        with suppress(OSError):
            private.unlink()


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _stand_in_for(folder: Path) -> Path:
    private = folder  # with no temporary folder either, entries are built and not kept
    with suppress(OSError):
        private = Path(tempfile.mkdtemp(prefix="gwrm-cache-"))
        atexit.register(shutil.rmtree, private, ignore_errors=True)
    # The ranks of a job share their home, so the first speaks for all.
    ranks = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
    if all(os.environ.get(name, "0") == "0" for name in ranks):
        print(
            f"gwrm: cannot write to {folder}, so compiled kernels last for this run only; "
            "set GWRM_CACHE to a writable folder to keep them",
            file=sys.stderr,
        )
    return private
