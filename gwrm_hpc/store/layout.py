"""The netCDF-4 structure of a result file, worked out without touching the disk.

HDF5 lays the file out in memory and leaves a hole for each numeric array. The holes are filled
with plain positioned writes, so that any rank can write its own rows, a kill can damage no
structure, and a full disk is an ordinary `OSError`.
"""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from gwrm_hpc.store.schema import Arrays, Field, Schema, plain

# netCDF's own mark for a dimension that has no coordinate values.
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."

Shapes = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class Layout:
    offsets: dict[str, int]  # where the bytes of each numeric array belong
    patches: list[tuple[int, bytes]]  # everything else, to be written in this order
    size: int


def place(schema: Schema) -> dict[str, int]:
    """The offsets that `lay_out` will give to the fields whose rows have fixed places."""
    with _create(_SparseFile()) as file:
        for name, shape in schema.placed().items():
            _add_field(file, name, schema.fields[name], shape)
        return _offsets(file, schema)


def lay_out(schema: Schema, shapes: Shapes, texts: Arrays, attributes: Mapping[str, Any]) -> Layout:
    """The whole file but its numbers. `texts` holds the fields of strings."""
    lengths = schema.lengths(shapes)
    image = _SparseFile()
    with _create(image) as file:
        # Placed fields come first, so that nothing learnt during the run can move them.
        for name in {**schema.placed(), **schema.fields}:
            _add_field(file, name, schema.fields[name], shapes[name])
        offsets = _offsets(file, schema)
        for name, values in texts.items():
            if values.size:
                file[name][...] = values.astype(object)
        _name_dimensions(file, schema, lengths)
        for name, spec in schema.fields.items():
            _set_attributes(file[name], {"long_name": spec.description, **spec.attributes})
        _set_attributes(file, attributes)
    return Layout(offsets, image.patches, image.size)


def _create(image: _SparseFile) -> h5py.File:
    return h5py.File(image, "w", track_order=True, libver=("v108", "v108"))


def _add_field(file: h5py.File, name: str, spec: Field, shape: tuple[int, ...]) -> None:
    if spec.dtype == "str" or 0 in shape:
        dtype = h5py.string_dtype() if spec.dtype == "str" else spec.stored_dtype
        _add_unallocated(file, name, shape, dtype)
        return
    hole = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    hole.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    hole.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    hole.set_attr_creation_order(h5py.h5p.CRT_ORDER_TRACKED | h5py.h5p.CRT_ORDER_INDEXED)
    hole.set_obj_track_times(False)
    kind, space = h5py.h5t.py_create(spec.stored_dtype), h5py.h5s.create_simple(shape)
    h5py.h5d.create(file.id, name.encode(), kind, space, dcpl=hole)


def _add_unallocated(file: h5py.File, name: str, shape: tuple[int, ...], dtype: Any) -> None:
    # To netCDF a dimension of length zero is an unlimited one, and those need chunks.
    unlimited = {"maxshape": tuple(n or None for n in shape), "chunks": (1,) * len(shape)}
    file.create_dataset(name, shape, dtype, track_order=True, **(unlimited if 0 in shape else {}))


def _offsets(file: h5py.File, schema: Schema) -> dict[str, int]:
    return {
        name: dataset.id.get_offset() if dataset.size else 0
        for name, dataset in file.items()
        if schema.fields[name].dtype != "str"
    }


def _name_dimensions(file: h5py.File, schema: Schema, lengths: Mapping[str, int]) -> None:
    for dimension, length in lengths.items():
        if dimension not in schema.fields:
            _add_unallocated(file, dimension, (length,), ">f4")
            file[dimension].make_scale(f"{BARE_DIMENSION}{length:10d}")
        elif schema.fields[dimension].dimensions == (dimension,):
            file[dimension].make_scale(dimension)
        else:
            raise ValueError(f"{dimension} names a dimension, so it must be its coordinate")
    for name, spec in schema.fields.items():
        if name not in lengths:
            for axis, dimension in zip(file[name].dims, spec.dimensions, strict=True):
                axis.attach_scale(file[dimension])


def _set_attributes(owner: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    for key, value in attributes.items():
        if isinstance(value, bool | np.bool_):
            value = int(value)
        elif not isinstance(value, str) and np.asarray(value).dtype.kind not in "iuf":
            value = json.dumps(value, default=plain)
        owner.attrs[key] = str(value) if isinstance(value, str) else value


class _SparseFile(io.RawIOBase):
    """A file in memory that keeps only the bytes written to it."""

    def __init__(self) -> None:
        self.patches: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        self.patches.append((self._position, data))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, content = self._position, bytearray(len(buffer))
        for offset, data in self.patches:
            low, high = max(start, offset), min(start + len(content), offset + len(data))
            if low < high:
                content[low - start : high - start] = data[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = content
        self._position += len(content)
        return len(content)
