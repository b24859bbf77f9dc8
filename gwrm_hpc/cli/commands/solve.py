"""`gwrm solve`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.config import typed
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, NUMBERS, SPAN
from gwrm_hpc.errors import InputError


@click.command()
@root_only
@options.model
@click.option("--time", type=NUMBER, default=30, help="Solve from 0 to this time.")
@click.option("--span", type=SPAN, help="Solve between two times instead, in either direction.")
@click.option("--breakpoints", type=NUMBERS, help="Times at which the equations jump.")
@options.method
@options.destination("The HDF5 result. Without one, only the summary is printed.")
def command(
    time: float,
    span: list[float] | None,
    breakpoints: list[float] | None,
    output: Path | None,
    force: bool,
    **arguments: Any,
) -> None:
    """Solve for one trajectory, as a Chebyshev series."""
    from gwrm_hpc.store.reading import open_result
    from gwrm_hpc.store.writing import check_output
    from gwrm_hpc.studies.solve import solve

    source = click.get_current_context().get_parameter_source
    if source("time") is source("span") and span is not None:
        raise InputError("give either time or span, not both")
    if span is None or typed("time"):
        span = [0.0, time]
    if output is not None:
        check_output(output, force)
    solution = solve(span=(span[0], span[1]), breakpoints=breakpoints or (), **arguments)
    if output is None:
        print_summary(solution._result())
    else:
        solution.save(output, force)
        print_summary(open_result(output))
