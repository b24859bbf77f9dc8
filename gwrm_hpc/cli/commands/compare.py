"""`gwrm compare`"""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, WHOLE


@click.command()
@root_only
@partial(options.model, or_pde=True)
@click.option("--time", type=NUMBER, help="Solve from 0 to this time.  [default: 50; a PDE 1]")
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAME[:key=value,...]",
    help="A method to enter, with any settings to keep fixed; may be repeated. By default all of "
    "ours. Rivals: heyoka, and scipy-rk23, -rk45, -dop853, -radau, -bdf and -lsoda. "
    "For a PDE: gwrm, rk4 and crank-nicolson.",
)
@click.option("--error", type=NUMBER, default=1e-6, help="The absolute error to give advice for.")
@click.option("--members", type=WHOLE, default=1, help="One trajectory, or a perturbed ensemble.")
@click.option(
    "--perturbation",
    type=NUMBER,
    default=0.01,
    help="Each start component of an ensemble gets a uniform draw from 0 to this.",
)
@click.option("--seed", type=WHOLE, default=0, help="With a member's index, fixes its draws.")
@options.starts
@click.option(
    "--samples",
    type=WHOLE,
    default=0,
    help="Keep and check the states at so many even times; 0 is the end state alone.",
)
@click.option("--repeats", type=WHOLE, default=5, help="How often each run is timed.")
@click.option(
    "--time-limit",
    type=NUMBER,
    default=1,
    help="A method's sweep ends at the first run that takes so many seconds.",
)
@options.destination("The HDF5 result. Without one, only the summary is printed.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def command(methods: tuple[str, ...], quiet: bool, **arguments: Any) -> None:
    """Measure work against precision for several methods."""
    from gwrm_hpc.studies.compare.study import compare

    print_summary(compare(methods=methods or None, progress=not quiet, **arguments), verdict=True)
