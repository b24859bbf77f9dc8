"""`gwrm ensemble`"""

from __future__ import annotations

from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.config import typed
from gwrm_hpc.cli.exits import warn
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import ASSIGNMENTS, NUMBER, STATE, WHOLE, Spelling
from gwrm_hpc.parallel import world


def _truth(value: Any) -> Any:
    is_word = isinstance(value, str) and value.isalpha()
    return value.lower() if is_word else STATE.read(value)


@click.command()
@options.model
@click.option("--time", type=NUMBER, default=50, help="How long each member runs.")
@click.option("--members", type=WHOLE, default=250, help="Perturbed runs, besides the base run.")
@click.option(
    "--perturbation",
    type=NUMBER,
    default=0.01,
    help="Its size: the top of the uniform range, or else a standard deviation.",
)
@click.option(
    "--perturb",
    default="uniform",
    metavar="KIND",
    help="uniform, gaussian, bred:vectors=4,cycles=20 or singular:vectors=1,time=1.",
)
@click.option(
    "--parameter-spread",
    type=ASSIGNMENTS,
    multiple=True,
    help="Standard deviations of parameters over the members, as in F=0.1.",
)
@click.option(
    "--transient",
    type=NUMBER,
    help="How long the base runs before t = 0.  [default: 0, or 10 for bred vectors]",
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
@click.option(
    "--truth",
    type=Spelling("drawn|base|x=1,...", _truth),
    help="Score against a run that is drawn like a member, or starts at the base or elsewhere.",
)
@click.option(
    "--truth-parameters",
    type=ASSIGNMENTS,
    multiple=True,
    help="Parameters in which the truth differs from the model, as in F=8.2.",
)
@click.option(
    "--horizon-error",
    type=NUMBER,
    help="The rms distance that sets the horizon.  [default: half the climate's deviation]",
)
@click.option(
    "--surrogate",
    is_flag=True,
    help="No members: all scenarios at once, from a series, as far as that resolves them.",
)
@options.method
@options.output
def command(**arguments: Any) -> None:
    """Run perturbed scenarios and measure their error growth."""
    from gwrm_hpc.models.text import match_keys
    from gwrm_hpc.studies.ensemble import ensemble

    model = arguments["model"]
    for name in ("parameter_spread", "truth_parameters"):
        arguments[name] = options.parameter_values(model, name, arguments[name])
    if isinstance(arguments["truth"], dict):
        arguments["truth"] = match_keys(arguments["truth"], model.variables, "variable")
    if arguments["output"] is None:
        arguments["keep"] = "statistics"  # all that the summary needs
    if arguments["surrogate"] and (unused := list(filter(typed, ("members", "seed", "keep")))):
        warn(f"--{unused[0]} is not used: a surrogate has no members")
    result = ensemble(**arguments)
    print_summary(result)
    if world.is_root() and (failures := int(result.get("failures", 0))):
        members = result.configuration["members"]
        warn(f"{failures:,} of {members:,} members failed, and are left out of the statistics")
