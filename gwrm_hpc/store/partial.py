"""A result file in the making, which survives a kill at any moment.

Rows go to their final places in the data file. Every few seconds a thread flushes them and only
then records them in the checkpoint, so what the checkpoint lists is on disk and is never written
again. The file gets its HDF5 structure at the very end, and then the result's name.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel.tally import Node
from gwrm_hpc.store.capacity import check_disk
from gwrm_hpc.store.checkpoint import Checkpoint, check_same, damaged
from gwrm_hpc.store.claim import Claim
from gwrm_hpc.store.rows import KEPT, Places, RowsInFile
from gwrm_hpc.store.schema import Arrays, Schema
from gwrm_hpc.store.spool import Spool, segment
from gwrm_hpc.store.writing import Pieces, WriteError, complete, writing

CHECKPOINT_SECONDS = 3.0
_RECORDING_SHARE = 0.02  # of the time, at most: the record grows with the number of ranks
_BALLAST_BYTES = 2**22  # held back, so that there is room for a last checkpoint on a full disk


class PartialFile:
    """Rank 0's hold on an output. `saved` is what earlier jobs finished."""

    def __init__(
        self, target: Path, schema: Schema, identity: dict[str, Any], resume: bool, force: bool
    ) -> None:
        self.target = target
        self._schema, self._force = schema, force
        try:
            self._claim = Claim(target)
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror}") from None
        self._data = self._claim.folder / "data"
        self._record = self._claim.folder / "checkpoint.npz"
        self._ballast = self._claim.folder / "ballast"
        self._cleanup = ExitStack()
        self._cleanup.callback(lambda: self._claim.release(keep=self._is_resumable()))
        self._saver_error: WriteError | None = None
        self._flush_error: WriteError | None = None
        self._recording_seconds = 0.0
        self._closing = threading.Event()
        self._saver = threading.Thread(target=self._save_regularly, daemon=True)
        try:
            self.saved = self._latest = self._find_saved(identity, resume)
            self._check_room()
        except BaseException:
            self._cleanup.close()
            raise

    def begin(self, items: int, block_size: int, appended_bytes: int) -> Places:
        from gwrm_hpc.store.layout import place

        offsets = place(self._schema)
        sizes = {name: self._schema.nbytes(name) // items for name in offsets}
        end = max((offsets[name] + items * sizes[name] for name in offsets), default=0)
        geometry = {"block size": block_size, "file offsets": offsets}
        if self.saved.nodes:
            check_same(self.target, self.saved.geometry, geometry)
            self._check_intact(end)
        spare_bytes = self._check_room(2 * appended_bytes)  # in the spools, and then in the file
        self.saved = self._latest = replace(self.saved, geometry=geometry)
        self._places = Places(self.target, self._data, offsets, sizes)
        with self._writing():
            if not self.saved.nodes:
                for stale in sorted(self._claim.folder.iterdir()):  # the checkpoint goes first
                    stale.unlink()
            self._descriptor = os.open(self._data, os.O_WRONLY | os.O_CREAT, 0o666)
            self._cleanup.callback(os.close, self._descriptor)
            os.ftruncate(self._descriptor, end)
            self._rows = self._cleanup.enter_context(closing(RowsInFile(self._places)))
            self._spools = {}
            for name in self._schema.appended():
                self._spools[name] = Spool(
                    self._claim.folder, name, self.saved.spools.get(name, ())
                )
                self._cleanup.callback(os.close, self._spools[name].descriptor)
        self._hold_ballast(min(_BALLAST_BYTES, spare_bytes // 2))
        self._saver.start()
        return self._places

    def place(self, items: range, rows: Arrays) -> Arrays:
        return self._rows.place(items, rows)

    def append(self, items: range, rows: Arrays) -> None:
        with self._writing():
            for name, part in rows.items():
                self._spools[name].append(items.start, part)

    def note(self, nodes: Mapping[Node, Arrays], totals: Mapping[str, float]) -> None:
        """Say that these blocks, and no others, have all their rows written."""
        spools = {name: spool.lengths.copy() for name, spool in self._spools.items()}
        self._latest = replace(self._latest, nodes=dict(nodes), spools=spools, totals=dict(totals))
        if self._saver_error:
            raise self._saver_error

    def flush(self) -> None:
        """Force the rows to the disk. A failure is final: a second fsync would hide the loss."""
        if self._flush_error:
            raise self._flush_error
        try:
            with self._writing():
                os.fsync(self._descriptor)
                for spool in self._spools.values():
                    os.fsync(spool.descriptor)
        except WriteError as error:
            self._flush_error = error
            raise

    def save(self) -> None:
        """Bring the checkpoint up to date, for the last time in this job."""
        self._stop_saver()
        with self._writing():
            self._ballast.unlink(missing_ok=True)
        self._save()

    def mapped(self) -> Arrays:
        """The fields whose rows have fixed places, read from the disk on demand."""
        fields, offsets = self._schema.fields, self._places.offsets
        with self._writing():
            return {
                name: np.memmap(self._data, fields[name].stored_dtype, "r", offsets[name], shape)
                for name, shape in self._schema.placed().items()
                if 0 not in shape
            }

    def publish(self, whole: Arrays, attributes: Mapping[str, Any]) -> None:
        self._stop_saver()
        with self._writing():
            fields = {name: Pieces(shape) for name, shape in self._schema.placed().items()}
            fields |= {name: spool.pieces(self._schema) for name, spool in self._spools.items()}
            fields |= {name: Pieces(values.shape, [values]) for name, values in whole.items()}
            self._data.stat()  # fails if another job has taken the file over
            offsets = complete(self._descriptor, self._schema, fields, attributes)
            if any(offsets[name] != offset for name, offset in self._places.offsets.items()):
                raise RuntimeError("HDF5 has moved arrays that were already written")
            if self.target.exists() and not self._force:
                raise WriteError(
                    f"{self.target} appeared during the run; use --resume --force to replace it"
                )
            self._data.replace(self.target)

    def close(self) -> None:
        """Keep whatever is finished but not published, and let go of the output."""
        self._stop_saver()
        if self._saver.ident and self._data.exists():
            with suppress(WriteError):
                self.save()
        self._cleanup.close()

    def _is_resumable(self) -> bool:
        return self._record.exists() and self._data.exists()

    def _find_saved(self, identity: dict[str, Any], resume: bool) -> Checkpoint:
        if not self._is_resumable() or (self._force and not resume):
            return Checkpoint(identity)
        if not resume:
            raise InputError(
                f"an unfinished run of {self.target} is saved; use --resume to go on with it, "
                "or --force to start again"
            )
        saved = Checkpoint.load(self._record)
        check_same(self.target, saved.identity, identity)
        return saved

    def _check_room(self, extra_bytes: int = 0) -> int:
        taken = sum(path.stat().st_blocks * 512 for path in self._claim.folder.iterdir())
        needed = sum(map(self._schema.nbytes, self._schema.fields)) + extra_bytes
        return check_disk(needed - taken, self.target)

    def _hold_ballast(self, size: int) -> None:
        chunk = os.urandom(2**14)  # zeros would take no room on a file system that compresses
        with suppress(OSError), self._ballast.open("wb") as ballast:
            for _ in range(size // len(chunk)):
                ballast.write(chunk)

    def _check_intact(self, end: int) -> None:
        lengths = {
            segment(self._claim.folder, name, job): length
            for name, by_job in self.saved.spools.items()
            for job, length in enumerate(by_job)
        }
        for path, length in {self._data: end, **lengths}.items():
            if not path.exists() or path.stat().st_size < length:
                raise damaged(self._claim.folder.parent)

    def _save_regularly(self) -> None:
        try:
            while not self._closing.wait(self._pause()):
                self._save()
        except WriteError as error:
            self._saver_error = error

    def _pause(self) -> float:
        return max(CHECKPOINT_SECONDS, self._recording_seconds / _RECORDING_SHARE)

    def _stop_saver(self) -> None:
        self._closing.set()
        if self._saver.ident:
            self._saver.join()

    def _save(self) -> None:
        latest = self._latest
        if latest is not self.saved and latest.nodes:
            self.flush()
            began = time.thread_time()  # waiting for the disk costs the ranks nothing
            with self._writing():
                latest.save(self._record)
            self._recording_seconds = time.thread_time() - began
            self.saved = latest

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with writing(self.target, KEPT):
            try:
                yield
            except OSError:
                if self._claim.held():
                    raise
                raise WriteError(
                    f"the unfinished {self.target} was removed, or taken over by another job"
                ) from None
