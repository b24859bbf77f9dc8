"""From what a user types after `--model` to a model."""

from __future__ import annotations

import inspect
import os

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.catalogue import CATALOGUE
from gwrm_hpc.models.model import Model
from gwrm_hpc.models.parser import constant
from gwrm_hpc.models.spec import split_spec


def load_model(spec: Model | str | os.PathLike[str] = "lorenz84") -> Model:
    """A built-in model such as `lorenz96:n=40`."""
    if isinstance(spec, Model):
        return spec
    return _built_in(os.fspath(spec))


def _built_in(spec: str) -> Model:
    name, settings = split_spec(spec)
    build = CATALOGUE.get(name.casefold().replace("ö", "o"))
    if build is None:
        raise unknown("model", name, CATALOGUE)
    values = {}
    for key, text in settings.items():
        try:
            values[key] = constant(text)
        except InputError:
            raise InputError(f"{key} in {spec!r} must be a number, not {text!r}") from None
    sizes = inspect.signature(build).parameters
    model = build(**{key: values.pop(key) for key in sizes if key in values})
    for key in values:
        if key not in model.parameters:
            raise unknown(f"{model.name} setting", key, [*sizes, *model.parameters])
    return model.with_values(values)
