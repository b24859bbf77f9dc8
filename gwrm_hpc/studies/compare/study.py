"""Work against precision for several methods on one model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, cast

from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import Model, describe, start_vector
from gwrm_hpc.models.pde.loading import is_pde, load_pde_model
from gwrm_hpc.models.pde.model import PdeModel
from gwrm_hpc.store.capacity import check_memory
from gwrm_hpc.store.reading import open_result
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.schema import Field
from gwrm_hpc.store.writing import PathLike, check_output
from gwrm_hpc.studies.compare.contest import Rules, hold_contest
from gwrm_hpc.studies.compare.entrants import entrants, suitable_methods
from gwrm_hpc.studies.compare.problem import Problem, with_reference
from gwrm_hpc.studies.ensemble_scenarios import checked_starts
from gwrm_hpc.studies.perturbations import uniform_draws
from gwrm_hpc.studies.study import digest

_COPIES_OF_AN_ANSWER = 6  # the reference, its check, a run's own and their differences
_VARIABLE = Field(("variable",), "name of each variable", "str")
_START = Field(("member", "variable"), "each member's start")


def compare(
    model: Model | PdeModel | str = "lorenz84",
    time: float | None = None,
    methods: Iterable[Method | str] | str | None = None,
    error: float = 1e-6,
    *,
    members: int = 1,
    perturbation: float = 0.01,
    seed: int = 0,
    starts: ArrayLike | None = None,
    samples: int = 0,
    parameters: Mapping[str, float] | None = None,
    start: Any = None,
    repeats: int = 5,
    time_limit: float = 1.0,
    output: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Sweep each method's accuracy setting, and measure its error, time and work.

    `methods` are by default all of ours. "heyoka" and names such as "scipy-dop853" enter rivals,
    and keys that are given, as in "gwrm:order=10", stay fixed. One member is the model's own
    trajectory; more are drawn as in `ensemble`. The error is that of the end state, or with
    `samples` the largest at so many even times. A sweep goes on to a thousandth of `error`, or
    until a run takes `time_limit` seconds.

    `time` is by default 50. For a model with a space dimension it is 1, and the methods are
    "gwrm", "rk4" and "crank-nicolson".
    """
    rules, listed = Rules(error, repeats, time_limit), None if methods is None else _listed(methods)
    if output is not None:
        check_output(output, force)
    if isinstance(model, PdeModel) or is_pde(model):
        from gwrm_hpc.studies.compare.pde import compare_pde

        if members != 1 or samples or starts is not None:
            raise InputError("a PDE is compared on one end state: no members, starts or samples")
        spatial = load_pde_model(cast(PdeModel | str, model)).with_values(parameters, start)
        result = compare_pde(spatial, 1 if time is None else time, listed, rules, progress)
        return result if output is None else open_result(result.save(output, force))

    model, time = load_model(model).with_values(parameters, start), 50 if time is None else time
    members, seed = checks.integer("members", members, 1), checks.integer("seed", seed, 0)
    perturbation = checks.non_negative("perturbation", perturbation)
    samples = checks.integer("samples", samples, 0)
    if samples == 1:
        raise InputError("samples must be at least 2, or 0 for the end state alone")
    given = None if starts is None else checked_starts(model, starts)
    members = members if given is None else len(given)
    size = 8 * members * (samples + 1) * len(model.variables)
    check_memory(_COPIES_OF_AN_ANSWER * size, "ask for fewer members or samples")
    chosen = _drawn_starts(model, members, perturbation, seed) if given is None else given
    problem = Problem(model, chosen, checks.positive("time", time), samples)
    entered = entrants(listed or suitable_methods(problem), problem)

    configuration = {
        "model": describe(model),
        "time": problem.time,
        "members": members,
        "perturbation": perturbation,
        "seed": seed,
        "starts": None if given is None else digest(given),
        "samples": samples,
        "methods": [str(entrant) for entrant in entered],
    }
    atol = min(rules.error * 1e-6, *(entrant.atol for entrant in entered))
    problem, reference = with_reference(problem, atol, min(each.max_step for each in entered))
    contestants = [entrant.contestant(problem) for entrant in entered]
    extras = {"variable": (_VARIABLE, model.variables), "start": (_START, chosen)}
    result = hold_contest(contestants, reference, rules, configuration, progress, extras)
    return result if output is None else open_result(result.save(output, force))


def _drawn_starts(model: Model, members: int, perturbation: float, seed: int) -> Array:
    base = start_vector(model)
    if members == 1:
        return base[None]
    return base + perturbation * uniform_draws(seed, range(members), len(base))


def _listed(methods: Iterable[Method | str] | str) -> list[Method | str]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        return [methods]
    if listed := list(methods):
        return listed
    raise InputError("methods is empty; leave it out to compare all of them")
