"""`gwrm ensemble`"""

from __future__ import annotations

from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import warn
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, WHOLE
from gwrm_hpc.parallel import world


@click.command()
@options.model
@click.option("--time", type=NUMBER, default=50, help="How long each member runs.")
@click.option("--members", type=WHOLE, default=250, help="Perturbed runs, besides the base run.")
@click.option(
    "--perturbation",
    type=NUMBER,
    default=0.01,
    help="Each start component gets a uniform draw from 0 to this.",
)
@click.option("--seed", type=WHOLE, default=0, help="With a member's index, fixes its draws.")
@options.starts
@click.option("--samples", type=WHOLE, default=501, help="Evenly spaced times, with both ends.")
@click.option(
    "--keep",
    type=click.Choice(["states", "series", "final", "statistics"], case_sensitive=False),
    default="states",
    help="What the file holds of each member.",
)
@options.method
@options.output
def command(**arguments: Any) -> None:
    """Run perturbed scenarios and measure their error growth."""
    from gwrm_hpc.studies.ensemble import ensemble

    if arguments["output"] is None:
        arguments["keep"] = "statistics"  # all that the summary needs
    result = ensemble(**arguments)
    print_summary(result)
    if world.is_root() and (failures := int(result["failures"])):
        members = result.configuration["members"]
        warn(f"{failures:,} of {members:,} members failed, and are left out of the statistics")
