"""`gwrm expand`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.config import blaming, layers
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.ranges import RANGES
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, NUMBERS, SPAN, WHOLE
from gwrm_hpc.errors import InputError


@click.command()
@root_only
@options.model
@click.option(
    "--over",
    type=RANGES,
    multiple=True,
    help="Up to three parameters or start values, as in F=7.9:8.1.  "
    "[default: each start value, and 0.01 above it]",
)
@click.option("--time", type=NUMBER, default=5, help="Expand from 0 to this time.")
@click.option("--span", type=SPAN, help="Expand between two times instead, in either direction.")
@click.option("--breakpoints", type=NUMBERS, help="Times at which the equations jump.")
@click.option("--rtol", type=NUMBER, default=1e-10, help="The series' relative tolerance.")
@click.option("--atol", type=NUMBERS, default=1e-10, help="Its absolute one, or one a variable.")
@click.option(
    "--max-order",
    type=WHOLE,
    help="The highest order in a range.  [default: 256, 96 or 32 for one, two or three ranges]",
)
@options.method
@options.destination("The HDF5 result. Without one, only the summary is printed.")
def command(
    model: Any,
    over: list[Any],
    time: float,
    span: list[float] | None,
    breakpoints: list[float] | None,
    atol: list[float],
    output: Path | None,
    force: bool,
    **arguments: Any,
) -> None:
    """Solve over ranges of parameters or starts, as one series."""
    from gwrm_hpc.store.reading import open_result
    from gwrm_hpc.store.writing import check_output
    from gwrm_hpc.studies.expand import expand

    if output is not None:
        check_output(output, force)
    family = expand(
        model,
        options.chosen_span(time, span),
        _chosen_ranges(model, over) or _box_of_starts(model),
        breakpoints=breakpoints or (),
        atol=atol[0] if len(atol) == 1 else atol,
        **arguments,
    )
    print_summary(family._result() if output is None else open_result(family.save(output, force)))


def _chosen_ranges(model: Any, over: list[Any]) -> dict[str, Any]:
    """A flag replaces only the names that it gives, as with --set."""
    from gwrm_hpc.models.text import match_keys

    ranges: dict[str, Any] = {}
    for place, given in layers("over", over):
        with blaming(place):
            names = (*model.parameters, *model.variables)
            ranges |= match_keys(given, names, "parameter or variable")
    return ranges


def _box_of_starts(model: Any) -> dict[str, Any]:
    """The paper's scenarios."""
    from gwrm_hpc.studies.expand_scenarios import MOST_RANGES

    if model.start is None or len(model.variables) > MOST_RANGES:
        raise InputError("name the ranges with --over, as in --over F=7.9:8.1")
    starts = zip(model.variables, model.start.tolist(), strict=True)
    return {name: (value, value + 0.01) for name, value in starts}
