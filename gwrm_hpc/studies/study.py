"""What a study tells the runner. Studies hold the science and know nothing of MPI or HDF5."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.store.schema import Arrays, Schema


@dataclass
class Block:
    """The outcome of consecutive items.

    `rows` holds their part of each streamed field, along the first axis. `summary` is of a
    size that does not grow with the items, and is merged by `Study.combine`.
    """

    rows: Arrays = field(default_factory=dict)
    summary: Arrays = field(default_factory=dict)


class Study(ABC):
    """Independent items, computed in blocks and combined in a fixed order.

    The constructor checks the input and computes nothing. No method's result may depend on
    the rank that calls it, or on which blocks that rank has had.
    """

    name: str  # the `study` attribute of the file
    items: int
    unit: str = "members"  # what the items are called in progress lines

    @abstractmethod
    def configuration(self) -> dict[str, Any]:
        """Everything that the numbers depend on, fit for JSON."""

    @abstractmethod
    def schema(self) -> Schema: ...

    def prepare(self) -> None:  # noqa: B027
        """Work that every rank does once, after the output has been checked."""

    @abstractmethod
    def block_size(self) -> int:
        """Items in a block; asked after `prepare`, and a function of the configuration alone."""

    def appended_bytes(self) -> int:
        """About how large the fields of unknown length will be; asked after `prepare`."""
        return 0

    @abstractmethod
    def compute(self, items: range) -> Block:
        """One block, in arrays of its own.

        Long calls into compiled code must release the GIL: rank 0 deals out blocks from
        another thread meanwhile.
        """

    def combine(self, earlier: Arrays, later: Arrays) -> Arrays:
        """The summary of two adjacent runs of items, of any lengths. Neither may be changed."""
        return {}

    @abstractmethod
    def finish(self, summary: Arrays) -> Arrays:
        """The fields that are not streamed, from the summary of all items."""

    def review(self, rows: Arrays) -> Arrays:
        """More such fields, from the streamed ones of known shape.

        Those may be maps of a file larger than memory, so read them in parts.
        """
        return {}


def digest(array: NDArray[Any]) -> str:
    """What stands in a configuration for an array that is kept as a field."""
    hashed = hashlib.sha256(str(array.shape).encode())
    hashed.update(np.ascontiguousarray(array, dtype="<f8").data)
    return f"sha256:{hashed.hexdigest()}"
