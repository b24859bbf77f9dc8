"""Compiled kernels as Python sees them, and the memory that they work in."""

from __future__ import annotations

import json
import threading
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.jit import cache, layout
from gwrm_hpc.jit.language import Doubles
from gwrm_hpc.jit.native import NativeFunction
from gwrm_hpc.jit.recipe import Recipe

_ALIGNMENT = 128  # bytes in the widest vector, two of AVX-512
_loading = threading.Lock()


class Kernel:
    """A recipe's machine code, from the disk cache if it is there."""

    def __init__(self, recipe: Recipe) -> None:
        def build() -> bytes:
            from gwrm_hpc.jit.linker import link

            code, integers = link(recipe)
            return json.dumps(integers).encode() + b"\n" + code

        with _loading:
            header, _, code = cache.fetch(f"{recipe.key()}.kernel", build).partition(b"\n")
            self._function = NativeFunction(code, len(recipe.frames))
        self.width = recipe.width
        integers = json.loads(header)
        self._layouts = {f: layout.lay_out(f, integers, self.width) for f in recipe.frames}

    def bytes_of(self, frame: type) -> int:
        return self._layouts[frame][1] * layout.WORD

    def memory(self, frame: type, **values: Any) -> Memory:
        """A frame with these values, and zero elsewhere."""
        memory = Memory(frame, *self._layouts[frame], self.width)
        for name, value in values.items():
            memory[name] = value
        return memory

    def __call__(self, *frames: Memory) -> int:
        return self._function(*(frame.address for frame in frames))


class Memory:
    """One frame. Lanes, rows and grids read as views, with the lanes along the last axis."""

    def __init__(
        self, frame: type, places: dict[str, layout.Place], words: int, width: int
    ) -> None:
        self._fields, self._places, self._width = layout.fields(frame), places, width
        spare = np.zeros(words + _ALIGNMENT // layout.WORD)
        unaligned = spare.ctypes.data
        self.address = unaligned + -unaligned % _ALIGNMENT
        self._words = spare[(self.address - unaligned) // layout.WORD :]
        self._integers = self._words.view(np.int64)
        self._arrays: dict[str, Array] = {}  # kept alive while the kernel may use them

    def __getitem__(self, name: str) -> Any:
        kind, (offset, shape) = self._fields[name].kind, self._places[name]
        if kind is Doubles:
            return self._arrays[name]
        if kind in (int, float):
            return (self._integers if kind is int else self._words)[offset].item()
        return np.ndarray((*shape, self._width), buffer=self._words[offset:])

    def __setitem__(self, name: str, value: Any) -> None:
        kind, offset = self._fields[name].kind, self._places[name].offset
        if kind is Doubles:
            if value.dtype != np.float64 or not value.flags.c_contiguous:
                raise TypeError(f"{name} must be a contiguous float64 array")
            self._arrays[name] = value
            self._integers[offset] = value.ctypes.data
        elif kind in (int, float):
            (self._integers if kind is int else self._words)[offset] = value
        else:
            self[name][...] = value
