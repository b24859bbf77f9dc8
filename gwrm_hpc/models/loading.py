"""From what a user types after `--model` to a model."""

from __future__ import annotations

import glob
import inspect
import os
import re
from functools import lru_cache

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.catalogue import CATALOGUE
from gwrm_hpc.models.model import Model
from gwrm_hpc.models.model_file import read_model
from gwrm_hpc.models.parser import constant
from gwrm_hpc.models.pde.catalogue import CATALOGUE as PDE_CATALOGUE
from gwrm_hpc.models.spec import split_spec


def load_model(spec: Model | str | os.PathLike[str] = "lorenz84") -> Model:
    """A built-in model such as `lorenz96:n=40`, a TOML file, or `file.py:name`.

    A Python file is run, as by `import`. The other kinds cannot run code.
    """
    if isinstance(spec, Model):
        return spec
    if not isinstance(spec, str | os.PathLike):
        hint = "; wrap a function in Model.from_function" if callable(spec) else ""
        raise InputError(f"a model must be a Model, a name or a path, not {spec!r}{hint}")
    text = os.path.expanduser(os.fspath(spec).strip())
    if python := re.fullmatch(r"(.*\.py)(?::\s*([\w.]*))?", text, re.IGNORECASE):
        from gwrm_hpc.models.python_file import read_python_model

        return read_python_model(python[1], python[2])
    name = text.partition(":")[0]
    is_path = not isinstance(spec, str) or os.path.isfile(text) or set(name) & set("./\\")
    if is_path and not (isinstance(spec, str) and name in CATALOGUE):
        return read_model(text)
    return _built_in(text)


@lru_cache(maxsize=8)  # a Model cannot change, and parsing one takes a millisecond
def _built_in(spec: str) -> Model:
    name, settings = split_spec(spec)
    build = CATALOGUE.get(name.casefold().replace("ö", "o"))
    if name.casefold() in PDE_CATALOGUE:
        raise InputError(f"{name} has a space dimension; solve it with gwrm pde (gw.pde)")
    if build is None:
        raise unknown("model", name, [*CATALOGUE, *glob.glob("*.toml")])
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
