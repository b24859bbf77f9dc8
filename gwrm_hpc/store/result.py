"""The arrays of a finished study, in memory or in a file."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray

from gwrm_hpc.errors import unknown
from gwrm_hpc.store.provenance import provenance, root_attributes
from gwrm_hpc.store.schema import Arrays, Schema, plain
from gwrm_hpc.store.writing import PathLike, Pieces, write_whole

if TYPE_CHECKING:
    import xarray

_VALUES_A_COPY = 2**21


class Source(Protocol):
    """Where a result's values are kept."""

    path: Path | None

    def read(self, name: str, index: Any) -> Any: ...

    def attributes(self) -> dict[str, Any]: ...


class Result(Mapping[str, NDArray[Any]]):
    """NumPy arrays by name, with the configuration that made them and where they were made.

    A result in a file reads an array when it is first asked for. `read` takes a part of one.
    """

    def __init__(
        self, study: str, configuration: Mapping[str, Any], schema: Schema, source: Source
    ) -> None:
        self.study = study
        self._configuration = configuration
        self._schema = schema  # with every length known
        self._source = source
        self._loaded: Arrays = {}

    @property
    def path(self) -> Path | None:
        """The file that holds the arrays, or None if they are in memory."""
        return self._source.path

    @cached_property
    def configuration(self) -> dict[str, Any]:
        """Everything that the numbers depend on."""
        return json.loads(json.dumps(self._configuration, default=plain))

    @cached_property
    def attributes(self) -> dict[str, Any]:
        """Where and how it ran: versions, commit, CPU, ranks, `elapsed` seconds and so on."""
        return self._source.attributes()

    def dimensions(self, name: str) -> tuple[str, ...]:
        """The names of an array's axes."""
        return self._schema.fields[self._known(name)].dimensions

    def description(self, name: str) -> str:
        """What an array holds."""
        return self._schema.fields[self._known(name)].description

    def shape(self, name: str) -> tuple[int, ...]:
        """An array's shape, without reading it."""
        return self._schema.shape(self._known(name)) or ()

    def read(self, name: str, index: Any = ...) -> Any:
        """`result[name][index]`, reading as little of a file as it can."""
        if name in self._loaded:
            return self._loaded[name][index]
        return self._source.read(self._known(name), index)

    def to_xarray(self) -> xarray.Dataset:
        """The same arrays with named dimensions. Those in a file are read on demand."""
        from gwrm_hpc.store.labelled import to_dataset

        return to_dataset(self, self._schema, self._root_attributes())

    def save(self, path: PathLike, force: bool = False) -> Path:
        """Write a result file. An existing one is replaced only with `force`."""
        fields = {name: Pieces(self.shape(name), self._parts(name)) for name in self}
        return write_whole(path, force, self._schema, fields, self._root_attributes())

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._loaded:
            self._loaded[name] = self.read(name)
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._schema.fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._schema.fields)

    def __len__(self) -> int:
        return len(self._schema.fields)

    # Mapping's own comparison would load every array, and then fail on their truth value.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        lines = [f"<Result of {self.study} in {self.path or 'memory'}>"]
        for name in self:
            axes = zip(self.dimensions(name), self.shape(name), strict=True)
            lines.append(f"  {name}({', '.join(f'{axis}: {length}' for axis, length in axes)})")
        return "\n".join(lines)

    def _known(self, name: str) -> str:
        if name not in self:
            raise KeyError(str(unknown("array", name, self)))
        return name

    def _root_attributes(self) -> dict[str, Any]:
        return root_attributes(self.study, self.configuration, self.attributes)

    def _parts(self, name: str) -> Iterator[NDArray[Any]]:
        shape = self.shape(name)
        if not shape:
            yield self[name]
            return
        rows = max(1, _VALUES_A_COPY // max(1, math.prod(shape[1:])))
        for first in range(0, shape[0], rows):
            yield self.read(name, slice(first, first + rows))


class _Memory:
    path: Path | None = None

    def __init__(self, arrays: Arrays, measured: Mapping[str, Any]) -> None:
        self._arrays = arrays
        self._measured = measured

    def read(self, name: str, index: Any) -> Any:
        return self._arrays[name][index]

    def attributes(self) -> dict[str, Any]:
        return provenance(self._measured)


def make_result(
    study: str,
    configuration: Mapping[str, Any],
    schema: Schema,
    arrays: Mapping[str, Any],
    attributes: Mapping[str, Any] | None = None,
) -> Result:
    """A result from whole arrays. `attributes`, such as `elapsed`, join the provenance."""
    converted = {name: schema.fields[name].convert(values) for name, values in arrays.items()}
    lengths = schema.lengths({name: array.shape for name, array in converted.items()})
    source = _Memory(converted, {"created": time.time(), **(attributes or {})})
    return Result(study, configuration, Schema(lengths, schema.fields), source)
