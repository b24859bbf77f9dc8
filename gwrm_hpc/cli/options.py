"""The flags that commands share. Each decorator's docstring names the arguments it supplies."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gwrm_hpc.cli.config import blaming, is_result, layers, typed
from gwrm_hpc.cli.exits import warn
from gwrm_hpc.cli.types import ASSIGNMENTS, PATH, STATE, STATE_OR_PROFILES
from gwrm_hpc.errors import InputError

if TYPE_CHECKING:
    from gwrm_hpc.checks import Array
    from gwrm_hpc.models.model import Model
    from gwrm_hpc.models.pde.model import PdeModel

Body = Callable[..., Any]


def model(body: Body, or_pde: bool = False) -> Body:
    """`model`: a Model, or with `or_pde` also a PdeModel, with `--set` and `--start` applied."""

    @click.option(
        "--model",
        type=click.UNPROCESSED,
        default="lorenz84",
        metavar="NAME|FILE",
        help="lorenz84, lorenz63, rossler, lorenz96:n=40, a TOML file, or file.py:name."
        + " Or a model of gwrm pde." * or_pde,
    )
    @click.option(
        "--set",
        "parameters",
        type=ASSIGNMENTS,
        multiple=True,
        help="Change parameters, as in F=8.5.",
    )
    @click.option(
        "--start",
        type=STATE_OR_PROFILES if or_pde else STATE,
        multiple=True,
        help="Change start values, as in x=1,y=0, or give all in order.",
    )
    @wraps(body)
    def with_model(model: Any, parameters: list[Any], start: list[Any], **others: Any) -> Any:
        from gwrm_hpc.models.loading import load_model
        from gwrm_hpc.models.pde.loading import is_pde, load_pde_model

        if or_pde and is_pde(model):
            return body(model=changed_pde(load_pde_model(model), parameters, start), **others)
        return body(model=_changed(load_model(model), parameters, start), **others)

    return with_model


def parameter_values(model: Model, option: str, given: list[Any]) -> dict[str, float]:
    """A repeatable option's values by parameter: the study file's, and then the flags'."""
    from gwrm_hpc.models.text import match_keys

    found: dict[str, float] = {}
    for place, values in layers(option, given):
        with blaming(place):
            found |= match_keys(values, model.parameters, "parameter")
    return found


def _changed(model: Model, parameters: list[Any], start: list[Any]) -> Model:
    """A flag replaces only the names that it gives, so the study file's others stand."""
    from gwrm_hpc.models.model import start_vector
    from gwrm_hpc.models.text import match_keys

    changes = parameter_values(model, "parameters", parameters)
    state: dict[str, float] = {}
    for place, values in layers("start", start):
        with blaming(place):
            if isinstance(values, Mapping):
                state |= match_keys(values, model.variables, "variable")
            else:
                state |= zip(model.variables, start_vector(model, values), strict=True)
    return model.with_values(changes, state or None)


def changed_pde(model: PdeModel, parameters: list[Any], start: list[Any]) -> PdeModel:
    """As for an ordinary model, but a start is a formula in x."""
    from gwrm_hpc.models.text import match_keys

    for place, values in layers("parameters", parameters):
        with blaming(place):
            model = model.with_values(match_keys(values, model.parameters, "parameter"))
    for place, values in layers("start", start):
        with blaming(place):
            if not isinstance(values, Mapping):
                raise InputError("give each start by name, as in u=sin(pi*x)")
            model = model.with_values(start=match_keys(values, model.variables, "variable"))
    return model


def method(body: Body) -> Body:
    """`method`: its text."""
    return click.option(
        "--method",
        default="gwrm",
        metavar="NAME[:key=value,...]",
        help="The integrator and its settings, as in gwrm:rtol=1e-6 or rk4:step=0.01.",
    )(body)


def chosen_span(time: float, span: list[float] | None) -> tuple[float, float]:
    """From `--time` or `--span`. Either one as a flag wins over the other in a study file."""
    source = click.get_current_context().get_parameter_source
    if source("time") is source("span") and span is not None:
        raise InputError("give either time or span, not both")
    return (0.0, time) if span is None or typed("time") else (span[0], span[1])


class _StartsFile(click.Path):
    """A path, or the array that `--config` took from an earlier result."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return Path(value) if isinstance(value, str) else value


def starts(body: Body) -> Body:
    """`starts`: a (members, variables) array, or None. Goes below `@model`."""

    @click.option(
        "--starts",
        type=_StartsFile(),
        metavar="FILE",
        help="One member a row, from CSV, TSV, .npy, or an earlier result's end states.",
    )
    @wraps(body)
    def with_starts(model: Model, starts: Any, **others: Any) -> Any:
        from gwrm_hpc.models.starts import read_starts

        if isinstance(starts, Path):
            starts = (_end_states if is_result(starts) else read_starts)(starts, model.variables)
        if starts is not None and typed("members") and others["members"] != len(starts):
            warn(f"--members is not used: the starts give {len(starts):,} members")
        return body(model=model, starts=starts, **others)

    return with_starts


def _end_states(path: Path, variables: tuple[str, ...]) -> Array:
    import numpy as np

    from gwrm_hpc.store.reading import open_result

    result = open_result(path)
    if "final" not in result or "variable" not in result:
        raise InputError(f"{path} holds no end states; make it with --keep final or states")
    theirs = [str(name) for name in result["variable"]]
    if sorted(theirs) != sorted(variables):
        odd = sorted(set(theirs) ^ set(variables))[0]
        raise InputError(f"{path} has other variables than the model: only one of them has {odd}")
    states = result["final"].reshape(-1, len(theirs))[:, [theirs.index(v) for v in variables]]
    failed = np.flatnonzero(~np.isfinite(states).all(axis=1))
    if failed.size:
        raise InputError(
            f"{path}: member {failed[0]} failed and has no end state ({failed.size} in all); "
            "export the field final, and remove those rows"
        )
    return states


def destination(help: str) -> Callable[[Body], Body]:
    """`output`: a Path or None; and `force`."""

    def decorate(body: Body) -> Body:
        body = click.option("--force", is_flag=True, help="Replace an existing output.")(body)
        return click.option("-o", "--output", type=PATH, metavar="FILE", help=help)(body)

    return decorate


def output(body: Body) -> Body:
    """`output`, `force`, `resume`, `walltime` and `progress`, as a study's function takes them."""

    @destination("The HDF5 result. Without one, only the summary is printed.")
    @click.option("--resume", is_flag=True, help="Carry on from where a stopped run saved.")
    @click.option(
        "--walltime",
        metavar="TIME",
        help="Save and stop with exit status 75 before this much time has passed.",
    )
    @click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
    @wraps(body)
    def with_output(quiet: bool, **others: Any) -> Any:
        return body(progress=not quiet, **others)

    return with_output
