"""`gwrm pde`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.ranges import RANGES
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import ASSIGNMENTS, NUMBER, PROFILES, SPAN


@click.command()
@root_only
@click.option(
    "--model",
    type=click.UNPROCESSED,
    default="burgers",
    metavar="NAME|FILE",
    help="heat, burgers, smooth-burgers, wave, or a TOML file.",
)
@click.option(
    "--set", "parameters", type=ASSIGNMENTS, multiple=True, help="Change parameters, as in nu=0.1."
)
@click.option(
    "--start",
    type=PROFILES,
    multiple=True,
    help="Change starts, as in 'u=sin(pi*x)'.",
)
@click.option(
    "--over",
    type=RANGES,
    metavar="NAME=LOW:HIGH",
    help="Make one parameter spectral, as in nu=0.05:0.1.",
)
@click.option("--time", type=NUMBER, default=1, help="Solve from 0 to this time.")
@click.option("--span", type=SPAN, help="Solve between two times instead.")
@click.option(
    "--method",
    default="gwrm",
    metavar="gwrm[:key=value,...]",
    help="Keys: rtol, atol, order, modes, max_modes, space_tol, max_step, max_steps.",
)
@options.destination("The HDF5 result. Without one, only the summary is printed.")
def command(
    model: Any,
    parameters: list[Any],
    start: list[Any],
    over: dict[str, Any] | None,
    time: float,
    span: list[float] | None,
    method: str,
    output: Path | None,
    force: bool,
) -> None:
    """Solve equations with a space dimension, as a series in t and x."""
    from gwrm_hpc.models.pde.loading import load_pde_model
    from gwrm_hpc.models.text import match_keys
    from gwrm_hpc.store.reading import open_result
    from gwrm_hpc.store.writing import check_output
    from gwrm_hpc.studies.pde import pde

    if output is not None:
        check_output(output, force)
    model = options.changed_pde(load_pde_model(model), parameters, start)
    over = match_keys(over or {}, model.parameters, "parameter")
    solution = pde(model, options.chosen_span(time, span), over=over, method=method)
    print_summary(solution._result if output is None else open_result(solution.save(output, force)))
