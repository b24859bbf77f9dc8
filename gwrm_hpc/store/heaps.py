"""Keep HDF5 from looping for ever on a file in which a stretch has turned to zeros.

Strings live in global heaps, the one part of a result's structure that has no checksum. HDF5
steps from one object to the next by the size that each states, and a size of zero holds it there.
"""

from __future__ import annotations

import io
import os
import struct
from typing import Any

_SIGNATURE = b"GCOL\x01\0\0\0"
_HEAD = struct.Struct("<H6xQ")  # an object's index and size; the heap's own head is as long


class HeapCheckingReader(io.BufferedReader):
    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer)
        if bytes(memoryview(buffer)[: len(_SIGNATURE)]) == _SIGNATURE:
            self._walk(start)
        return count

    def _walk(self, start: int) -> None:
        end, offset = start + self._head_at(start)[1], start + _HEAD.size
        while offset + _HEAD.size <= end:
            index, size = self._head_at(offset)
            if index == size == 0:
                raise OSError("a global heap is damaged")
            # Object 0 is the free space, whose size counts its head.
            offset += _HEAD.size + size + -size % 8 if index else size

    def _head_at(self, offset: int) -> tuple[int, int]:
        return _HEAD.unpack(os.pread(self.fileno(), _HEAD.size, offset).ljust(_HEAD.size, b"\0"))
