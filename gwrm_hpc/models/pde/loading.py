"""From what a user types after `--model` to a model with a space dimension."""

from __future__ import annotations

import glob
import os
from contextlib import suppress

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.model_file import has_space, number_in
from gwrm_hpc.models.pde.catalogue import CATALOGUE
from gwrm_hpc.models.pde.model import PdeModel
from gwrm_hpc.models.pde.model_file import read_pde_model
from gwrm_hpc.models.spec import split_spec
from gwrm_hpc.models.text import match_keys, read_toml

PdeSpec = PdeModel | str | os.PathLike[str]


def load_pde_model(spec: PdeSpec) -> PdeModel:
    """A built-in model such as `burgers:nu=0.1`, or a TOML file."""
    if isinstance(spec, PdeModel):
        return spec
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"the model must be a PdeModel, a name or a path, not {spec!r}")
    text = os.path.expanduser(os.fspath(spec).strip())
    if isinstance(spec, str) and _name_in(text) in CATALOGUE:
        model = CATALOGUE[_name_in(text)]()
        settings = match_keys(split_spec(text)[1], model.parameters, f"{model.name} setting")
        return model.with_values({k: number_in(v, "parameters", k) for k, v in settings.items()})
    if isinstance(spec, str) and not (os.path.isfile(text) or set(_name_in(text)) & set("./\\")):
        raise unknown("model with a space dimension", text, [*CATALOGUE, *glob.glob("*.toml")])
    return read_pde_model(text)


def is_pde(spec: object) -> bool:
    """Whether `spec` means a model with a space dimension, sound or not."""
    if isinstance(spec, str) and _name_in(spec) in CATALOGUE:
        return True
    if isinstance(spec, str | os.PathLike) and os.path.isfile(path := os.path.expanduser(spec)):
        with suppress(InputError):
            return has_space(read_toml(path, ["domain"]))
    return isinstance(spec, PdeModel)


def _name_in(spec: str) -> str:
    return spec.partition(":")[0].strip().casefold().replace("_", "-")
