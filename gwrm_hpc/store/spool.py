"""The rows of an appended field, on disk in order of arrival until their places are known."""

from __future__ import annotations

import io
import os
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.store.schema import Schema
from gwrm_hpc.store.writing import Pieces, write_at

_HEAD = struct.Struct("<qqq")  # first item, rows, and the bytes of the .npy form that follows


class _Record(NamedTuple):
    first_item: int
    rows: int
    path: Path
    offset: int


def segment(folder: Path, name: str, job: int) -> Path:
    return folder / f"rows-{name}-{job}"


class Spool:
    """`lengths` are the good bytes in the segments of earlier jobs, and then in this job's.

    No job writes to another's segment, so one that was taken for dead and wakes does no harm.
    """

    def __init__(self, folder: Path, name: str, lengths: Sequence[int]) -> None:
        self._name = name
        self.lengths = [*lengths, 0]
        self._paths = [segment(folder, name, job) for job in range(len(self.lengths))]
        self._paths[-1].unlink(missing_ok=True)  # from a job that ended before it saved
        self.descriptor = os.open(self._paths[-1], os.O_WRONLY | os.O_CREAT, 0o666)

    def append(self, first_item: int, rows: NDArray[Any]) -> None:
        record = io.BytesIO()
        np.save(record, rows, allow_pickle=False)
        head = _HEAD.pack(first_item, len(rows), record.tell())
        body = write_at(self.descriptor, self.lengths[-1], head)
        self.lengths[-1] = write_at(self.descriptor, body, record.getvalue())

    def pieces(self, schema: Schema) -> Pieces:
        records = sorted(self._records())
        rows = sum(record.rows for record in records)
        row_shape = _read(records[0]).shape[1:] if records else ()
        return Pieces(schema.stacked_shape(self._name, rows, row_shape), map(_read, records))

    def _records(self) -> Iterator[_Record]:
        for path, length in zip(self._paths, self.lengths, strict=True):
            with path.open("rb") as file:
                while file.tell() < length:
                    first_item, rows, size = _HEAD.unpack(file.read(_HEAD.size))
                    yield _Record(first_item, rows, path, file.tell())
                    file.seek(size, os.SEEK_CUR)


def _read(record: _Record) -> NDArray[Any]:
    with record.path.open("rb") as file:
        file.seek(record.offset)
        return np.load(file)
