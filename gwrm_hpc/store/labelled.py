"""A result as an xarray dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gwrm_hpc.store.schema import Schema

try:
    import xarray
    from xarray.core import indexing
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("to_xarray needs xarray: pip install 'gwrm-hpc[xarray]'") from error

if TYPE_CHECKING:
    from gwrm_hpc.store.result import Result

_LAZY_BYTES = 2**24


def to_dataset(result: Result, schema: Schema, attributes: dict[str, Any]) -> xarray.Dataset:
    variables = {}
    for name, spec in schema.fields.items():
        if result.path is not None and schema.nbytes(name) > _LAZY_BYTES:
            values: Any = indexing.LazilyIndexedArray(_OnDisk(result, name, spec.stored_dtype))
        else:
            values = result[name]
        labels = {"long_name": spec.description, **spec.attributes}
        variables[name] = xarray.Variable(spec.dimensions, values, labels)
    return xarray.Dataset(variables, attrs=attributes)


class _OnDisk(xarray.backends.BackendArray):
    def __init__(self, result: Result, name: str, dtype: np.dtype[Any]) -> None:
        self.result, self.name = result, name
        self.shape, self.dtype = result.shape(name), dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, index: tuple[Any, ...]) -> Any:
        return np.asarray(self.result.read(self.name, index))
