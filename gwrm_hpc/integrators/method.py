"""A method as users choose it, and the parts that it gives to a kernel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators import stepping
from gwrm_hpc.jit import host
from gwrm_hpc.jit.language import Constants, Frame
from gwrm_hpc.jit.recipe import Recipe
from gwrm_hpc.models.system import System


@dataclass(frozen=True)
class Stepper:
    """A method's side of the contract in `stepping`, for one system."""

    frame: type[stepping.State]
    restart: Callable[..., Any]
    advance: Callable[..., Any]
    expand: Callable[..., Any]
    modes: int
    settings: Mapping[str, Any] = field(default_factory=dict)  # run-time fields of the frame
    constants: Sequence[Constants] = ()
    vectors: int = 1  # in flight at once, for a method that would wait on its own results
    if_stiff: Callable[[], Stepper] | None = None  # repeats members that end as Status.STIFF
    # For one trajectory in the first lane, by a method that has a use for the others.
    if_alone: Callable[[], Stepper] | None = None
    # From a base run's interval starts, ends, series and parameters: settings for its followers.
    guided: Callable[[Array, Array, Array, Array], Mapping[str, Any]] | None = None

    def recipe(
        self,
        entry: Callable[..., int],
        driver: type[Frame],
        system: System,
        constants: Sequence[Constants] = (),
        alone: bool = False,
    ) -> Recipe:
        """The kernel `entry(state, driver)`; `alone` is for one trajectory, in one lane."""
        slots: dict[Any, Any] = {
            stepping.restart: self.restart,
            stepping.advance: self.advance,
            stepping.expand: self.expand,
        }
        width = 1 if alone or host.vector_width() == 1 else host.vector_width() * self.vectors
        all_constants = stepping.Series(self.modes), *self.constants, *constants
        return Recipe(entry, (self.frame, driver), slots, all_constants, system, width)


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings of a method. `str` gives the spelling that the command line takes."""

    name: ClassVar[str]

    @abstractmethod
    def _stepper(self, system: System) -> Stepper: ...

    def _check_span(self, start: float, stop: float) -> None:  # noqa: B027
        """Raise InputError if these settings could never cross the span."""

    def _clean(self, **values: Any) -> None:
        """Replace fields by their checked values, in `__post_init__`."""
        for key, value in values.items():
            object.__setattr__(self, key, value)

    def __str__(self) -> str:
        settings = [
            f"{setting.name}={_spelled(value)}"
            for setting in fields(self)
            if (value := getattr(self, setting.name)) != setting.default
            or setting.default is MISSING
        ]
        return f"{self.name}:{','.join(settings)}" if settings else self.name


def _spelled(value: Any) -> str:
    if isinstance(value, tuple):
        return "/".join(map(_spelled, value))
    return str(value).lower()
