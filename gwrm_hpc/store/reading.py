"""Open result files."""

from __future__ import annotations

import io
import json
import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from gwrm_hpc.errors import InputError
from gwrm_hpc.store.claim import partial_folder
from gwrm_hpc.store.heaps import HeapCheckingReader
from gwrm_hpc.store.layout import BARE_DIMENSION
from gwrm_hpc.store.provenance import FORMAT_VERSION
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.store.writing import PathLike

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_BOOKKEEPING = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}


def open_result(path: PathLike) -> Result:
    """The result in a file. Arrays are read when they are asked for."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a result is opened by its file name, not by {path!r}")
    source = _File(Path(os.path.abspath(os.path.expanduser(path))))
    with source.opened() as file:
        root = _attributes(file)
        _check_format(source.path, root)
        try:
            configuration = json.loads(root["configuration"])
            schema = _schema(file)
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{source.path} is damaged") from None
    if not isinstance(configuration, dict):
        raise InputError(f"{source.path} is damaged: its configuration is not a table")
    source.provenance = {k: v for k, v in root.items() if k not in ("study", "configuration")}
    return Result(root["study"], configuration, schema, source)


class _File:
    """An open file, which stays readable even if a later run replaces it.

    HDF5 gets a Python file object, so it takes no lock and cannot clash with another reader.
    """

    def __init__(self, path: Path) -> None:
        self.path: Any = path
        self.provenance: dict[str, Any] = {}
        self._stream: BinaryIO | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_stream": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        with suppress(InputError):  # a rank that cannot see the file hears so when it reads
            self._stream = self._open()

    def attributes(self) -> dict[str, Any]:
        return self.provenance

    def read(self, name: str, index: Any) -> Any:
        with self.opened() as file:
            dataset = file[name]
            if dataset.dtype.kind in "OS":
                return np.array(dataset.asstr("utf-8")[...], dtype=str)[index]
            return _select(dataset, index)

    @contextmanager
    def opened(self) -> Iterator[h5py.File]:
        self._stream = self._stream or self._open()
        try:
            with h5py.File(self._stream, "r") as file:
                yield file
        except (OSError, KeyError, RuntimeError, OverflowError) as error:
            self._stream.seek(0)
            if self._stream.read(len(_SIGNATURE)) != _SIGNATURE:
                raise InputError(f"{self.path} is not a result file: it is not HDF5") from None
            fault = "cut short; copy it again" if "truncated" in str(error) else "damaged"
            raise InputError(f"{self.path} is {fault}") from None

    def _open(self) -> BinaryIO:
        try:
            if self.path.exists() and not self.path.is_file():
                kind = "a folder" if self.path.is_dir() else "not an ordinary file"
                raise InputError(f"{self.path} is {kind}; name a result file")
            if not self.path.exists() and partial_folder(self.path).is_dir():
                raise InputError(
                    f"{self.path} is not finished: its run is under way, or needs --resume"
                )
            stream = HeapCheckingReader(io.FileIO(self.path))
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        weakref.finalize(self, stream.close)
        return stream


def _select(dataset: h5py.Dataset, index: Any) -> Any:
    """NumPy's indexing, of which HDF5 does only integers and rising slices."""
    parts = index if isinstance(index, tuple) else (index,)
    if dataset.size == 0 or not dataset.shape:
        return dataset[...][index]
    if all(map(_is_basic, parts)):
        return dataset[index]
    first, rest = parts[0], parts[1:]
    if first is ... or first is None or isinstance(first, bool):
        return dataset[...][index]
    if isinstance(first, slice):
        rows = range(len(dataset))[first]
        return _rows(dataset, np.arange(rows.start, rows.stop, rows.step))[(slice(None), *rest)]
    if np.ndim(first) > 1 and np.asarray(first).dtype == bool:
        return dataset[...][index]
    chosen = np.arange(len(dataset))[first]
    distinct, order = np.unique(chosen, return_inverse=True)
    return _rows(dataset, distinct)[(order.reshape(np.shape(chosen)), *rest)]


def _is_basic(part: Any) -> bool:
    if isinstance(part, slice):
        return (part.step or 1) > 0
    return part is ... or (isinstance(part, int | np.integer) and not isinstance(part, bool))


def _rows(dataset: h5py.Dataset, rows: Any) -> Any:
    values = np.empty((len(rows), *dataset.shape[1:]), dataset.dtype)
    for place, row in enumerate(rows):
        values[place] = dataset[row]
    return values


def _check_format(path: Path, root: dict[str, Any]) -> None:
    version = root.get("format_version")
    has_texts = all(isinstance(root.get(key), str) for key in ("study", "configuration"))
    if not isinstance(version, int) or version < 1 or not has_texts:
        raise InputError(f"{path} is HDF5, but not a result of gwrm")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this version reads up to {FORMAT_VERSION}; "
            "upgrade gwrm-hpc"
        )


def _schema(file: h5py.File) -> Schema:
    lengths: dict[str, int] = {}
    fields = {}
    for name in file:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            continue
        if not isinstance(dataset := file[name], h5py.Dataset):
            continue
        if str(_plain(dataset.attrs.get("NAME", ""))).startswith(BARE_DIMENSION):
            continue
        if dataset.is_scale:
            dimensions: tuple[str, ...] = (name,)
        elif all(len(axis) for axis in dataset.dims):
            dimensions = tuple(axis[0].name.lstrip("/") for axis in dataset.dims)
        else:  # added by the user, with plain h5py
            dimensions = tuple(f"{name}_{axis}" for axis in range(dataset.ndim))
        lengths.update(zip(dimensions, dataset.shape, strict=True))
        labels = _attributes(dataset)
        dtype = "str" if dataset.dtype.kind in "OS" else dataset.dtype.name
        fields[name] = Field(dimensions, labels.pop("long_name", ""), dtype, attributes=labels)
    return Schema(lengths, fields)


def _attributes(owner: h5py.HLObject) -> dict[str, Any]:
    keys = (key for key in owner.attrs if key not in _BOOKKEEPING and not key.startswith("_"))
    return {key: _plain(owner.attrs[key]) for key in keys}


def _plain(value: Any) -> Any:
    """A Python value, also from a file that netCDF saved again with scalars as arrays of one."""
    if isinstance(value, h5py.Empty):
        return ""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else value.tolist()
    return value.decode(errors="replace") if isinstance(value, bytes) else value
