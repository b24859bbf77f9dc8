"""Where the rows of streamed fields go: into arrays, or into their places in a file."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.store.capacity import SURELY_FITS, check_memory
from gwrm_hpc.store.schema import Arrays, Schema
from gwrm_hpc.store.writing import write_at, writing

# Where disjoint writes from several hosts into one file are known to be safe. NFS is not:
# its clients cache whole pages, and may write a stale neighbour back.
_PARALLEL_FILE_SYSTEMS = {"lustre", "gpfs", "beegfs", "ceph", "wekafs", "panfs"}

KEPT = "; the blocks saved so far are kept, and --resume will go on from them"


class RowsInMemory:
    def __init__(self, schema: Schema, items: int) -> None:
        self._schema, self._items = schema, items
        self._shapes = schema.placed()
        self._placed: Arrays = {}
        self._appended: dict[str, dict[int, NDArray[Any]]] = {n: {} for n in schema.appended()}
        self._appended_bytes, self._next_check = 0, SURELY_FITS

    def place(self, items: range, rows: Arrays) -> Arrays:
        """Keep the rows that have fixed places, and return the others."""
        for name, shape in self._shapes.items():
            if len(items) == self._items:
                self._placed[name] = rows[name]
                continue
            if name not in self._placed:
                self._placed[name] = np.empty(math.prod(shape), rows[name].dtype)
            first = items.start * (math.prod(shape) // self._items)
            self._placed[name][first : first + rows[name].size] = rows[name].reshape(-1)
        return {name: part for name, part in rows.items() if name not in self._shapes}

    def append(self, items: range, rows: Arrays) -> None:
        for name, part in rows.items():
            self._appended[name][items.start] = part
            self._appended_bytes += part.nbytes
        if self._appended_bytes > self._next_check:  # joining the parts takes as much again
            check_memory(self._appended_bytes, "give an output file")
            self._next_check += SURELY_FITS

    def arrays(self) -> Arrays:
        arrays = {name: self._placed[name].reshape(shape) for name, shape in self._shapes.items()}
        for name, by_item in self._appended.items():
            parts = [by_item[first] for first in sorted(by_item)]
            row_shape = parts[0].shape[1:] if parts else ()
            shape = self._schema.stacked_shape(name, sum(map(len, parts)), row_shape)
            arrays[name] = np.concatenate(parts).reshape(shape) if parts else np.empty(shape)
        return arrays


@dataclass(frozen=True)
class Places:
    """What a rank must know to write its own rows."""

    target: Path
    path: Path
    offsets: Mapping[str, int]
    bytes_an_item: Mapping[str, int]


class RowsInFile:
    """Writes rows straight into the unfinished file, in ranges that no other rank touches."""

    def __init__(self, places: Places, remote: bool = False) -> None:
        self._places = places
        self._remote = remote
        self._descriptor = os.open(places.path, os.O_WRONLY)

    def place(self, items: range, rows: Arrays) -> Arrays:
        """Write the rows that have fixed places, and return the others."""
        offsets, sizes = self._places.offsets, self._places.bytes_an_item
        with writing(self._places.target, KEPT):
            for name, offset in offsets.items():
                write_at(self._descriptor, offset + items.start * sizes[name], rows[name])
        return {name: part for name, part in rows.items() if name not in offsets}

    def settle(self) -> None:
        """Make sure that the next checkpoint, which flushes only rank 0's host, has these rows."""
        if self._remote:
            with writing(self._places.target, KEPT):
                os.fsync(self._descriptor)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1  # a block may still be under way
        os.close(descriptor)


def reach(places: Places, on_root_host: bool) -> RowsInFile | None:
    """This rank's own way into the file, or None if its rows must go through rank 0."""
    if not on_root_host and file_system(places.path) not in _PARALLEL_FILE_SYSTEMS:
        return None
    try:
        return RowsInFile(places, remote=not on_root_host)
    except OSError:
        return None


def file_system(path: Path) -> str:
    import psutil

    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    return max(mounts, key=lambda mount: len(mount.mountpoint)).fstype if mounts else "unknown"
