"""`gwrm solve`"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, NUMBERS, SPAN, Spelling
from gwrm_hpc.errors import InputError, IntegrationError

if TYPE_CHECKING:
    from gwrm_hpc.studies.events import Event
    from gwrm_hpc.studies.solution import Solution


def _events(value: Any) -> list[Event]:
    """From a flag's text, or from a study file's texts and tables."""
    from gwrm_hpc.models.text import match_keys
    from gwrm_hpc.studies.events import Event

    if isinstance(value, list):
        return [event for item in value for event in _events(item)]
    if not isinstance(value, Mapping):
        return [value if isinstance(value, Event) else Event(value)]
    if "function" in value:
        raise InputError(f"{value['function']} is a function, which only Python can repeat")
    settings = match_keys(value, [setting.name for setting in fields(Event)], "event key")
    if "when" not in settings:
        raise InputError('an event needs a key such as when = "x > 1"')
    return [Event(**settings)]


_EVENTS = Spelling("text", _events)


@click.command()
@root_only
@options.model
@click.option("--time", type=NUMBER, default=30, help="Solve from 0 to this time.")
@click.option("--span", type=SPAN, help="Solve between two times instead, in either direction.")
@click.option("--breakpoints", type=NUMBERS, help="Times at which the equations jump.")
@click.option(
    "--event",
    "events",
    type=_EVENTS,
    multiple=True,
    help="Record when an equation holds ('x = 1') or a condition becomes true ('x > 1').",
)
@click.option(
    "--stop", type=_EVENTS, multiple=True, help="The same, and end the run the first time."
)
@options.method
@options.destination("The HDF5 result. Without one, only the summary is printed.")
def command(
    time: float,
    span: list[float] | None,
    breakpoints: list[float] | None,
    events: list[list[Event]],
    stop: list[list[Event]],
    output: Path | None,
    force: bool,
    **arguments: Any,
) -> None:
    """Solve for one trajectory, as a Chebyshev series.

    A run that fails still shows and saves its solution so far, marked as failed.
    """
    from gwrm_hpc.store.writing import check_output
    from gwrm_hpc.studies.solve import solve

    ends = options.chosen_span(time, span)
    if output is not None:
        check_output(output, force)
    terminal = [replace(event, terminal=event.terminal or 1) for event in _events(list(stop))]
    arguments |= {"breakpoints": breakpoints, "events": _events(list(events)) + terminal}
    try:
        solution = solve(span=ends, **arguments)
    except IntegrationError as error:
        _present(error.solution, output, force)
        raise
    _present(solution, output, force)


def _present(solution: Solution, output: Path | None, force: bool) -> None:
    from gwrm_hpc.store.reading import open_result

    if output is None:
        print_summary(solution._result())
    else:
        solution.save(output, force)
        print_summary(open_result(output))
