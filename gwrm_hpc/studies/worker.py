"""What every rank does with a task: compute its blocks, write their rows, sum their summaries."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gwrm_hpc.parallel.dealing import Report, task_seconds
from gwrm_hpc.parallel.failure import SHARED_ERRORS
from gwrm_hpc.parallel.stopping import StopRequest
from gwrm_hpc.parallel.tally import Node, Tally
from gwrm_hpc.store.schema import Arrays, Schema
from gwrm_hpc.studies.study import Study

_MESSAGE_BYTES = 2**24  # a task ends early rather than carry more rows than this to rank 0


class Blocks:
    """A prepared study, cut into blocks."""

    def __init__(self, study: Study, schema: Schema) -> None:
        self.study = study
        self.size = study.block_size()
        self.count = -(-study.items // self.size)
        self._fields = schema.fields
        self._shares = {}  # of each placed field: the rows of one item, and the shape of a row
        for name, shape in schema.placed().items():
            streamed = schema.fields[name].streamed
            self._shares[name] = math.prod(shape[:streamed]) // study.items, shape[streamed:]

    def items(self, blocks: range) -> range:
        return range(blocks.start * self.size, min(blocks.stop * self.size, self.study.items))

    def tally(self) -> Tally[Arrays]:
        return Tally(self.count, self.study.combine)

    def compute(self, items: range) -> tuple[Arrays, Arrays]:
        """The rows, checked against the schema, and the summary."""
        block = self.study.compute(items)
        rows = {name: self._fields[name].convert(part) for name, part in block.rows.items()}
        for name, (count, row_shape) in self._shares.items():
            if rows[name].shape != (shape := (count * len(items), *row_shape)):
                raise ValueError(f"{items} gave {name} of shape {rows[name].shape}, not {shape}")
        wanted = {name: part for name, part in rows.items() if len(part) or name in self._shares}
        return wanted, block.summary


@dataclass
class Delivery:
    """The content of a report."""

    nodes: dict[Node, Arrays] = field(default_factory=dict)
    unplaced: list[tuple[range, Arrays]] = field(default_factory=list)  # for rank 0 to place
    appended: list[tuple[range, Arrays]] = field(default_factory=list)
    carried_bytes: int = 0
    writing_seconds: float = 0.0

    @contextmanager
    def timing_writes(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.writing_seconds += time.perf_counter() - began


@dataclass
class Worker:
    blocks: Blocks
    ranks: int
    request: StopRequest
    place: Callable[[range, Arrays], Arrays] | None  # None if this rank cannot reach the output
    settle: Callable[[], None] = lambda: None

    def __call__(self, task: range) -> Report:
        began = time.perf_counter()
        tally = self.blocks.tally()
        delivery = Delivery(tally.nodes)
        done, error = 0, None
        try:
            for block in task:
                tally.add({(block, 1): self._deliver(block, delivery)})
                done += 1
                overdue = time.perf_counter() - began > 2 * task_seconds(self.ranks)
                if overdue or delivery.carried_bytes > _MESSAGE_BYTES or self.request.reason:
                    break
        except SHARED_ERRORS as raised:
            error = raised
        try:
            with delivery.timing_writes():
                self.settle()
        except SHARED_ERRORS as raised:
            done, delivery, error = 0, Delivery(), raised
        seconds = time.perf_counter() - began
        return Report(task[:done], task[done:], seconds, delivery, self.request.reason, error)

    def _deliver(self, block: int, delivery: Delivery) -> Arrays:
        """Compute a block, put its rows away, and return its summary."""
        items = self.blocks.items(range(block, block + 1))
        rows, summary = self.blocks.compute(items)
        if self.place:
            with delivery.timing_writes():
                rows = self.place(items, rows)
        if rows:
            (delivery.appended if self.place else delivery.unplaced).append((items, rows))
            delivery.carried_bytes += sum(part.nbytes for part in rows.values())
        return summary
