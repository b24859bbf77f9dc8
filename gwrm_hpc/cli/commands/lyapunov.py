"""`gwrm lyapunov`"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.config import blaming, layers
from gwrm_hpc.cli.exits import warn
from gwrm_hpc.cli.ranges import BOX, EVERY_VARIABLE, SCAN
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, WHOLE
from gwrm_hpc.parallel import world

if TYPE_CHECKING:
    from gwrm_hpc.models.model import Model


@click.command()
@options.model
@click.option("--time", type=NUMBER, default=1000, help="How long the exponents are averaged.")
@click.option("--transient", type=NUMBER, default=100, help="Time to settle in, before that.")
@click.option("--exponents", type=WHOLE, help="Only the leading so many.  [default: all]")
@click.option(
    "--scan",
    type=SCAN,
    multiple=True,
    help="A parameter's values, as in F=6:9:31 or F=6,8.5. Repeat it for a grid.",
)
@click.option("--members", type=WHOLE, default=16, help="Starts at each point of the scan.")
@click.option(
    "--box",
    type=BOX,
    multiple=True,
    help="Draw the starts from x=-3:3,y=0:1, or all variables from -3:3.  "
    "[default: within a tenth of the start]",
)
@click.option("--chain", type=NUMBER, help="Take the starts this far apart in time along one run.")
@options.starts
@click.option("--seed", type=WHOLE, default=0, help="With a member's index, fixes its draws.")
@click.option("--windows", type=WHOLE, default=64, help="Equal parts of the time, for the errors.")
@click.option(
    "--keep",
    type=click.Choice(["spectrum", "windows", "singular", "covariant"], case_sensitive=False),
    default="spectrum",
    help="Also store each window's finite-time exponents, or those and its vectors.",
)
@options.method
@options.output
def command(model: Model, scan: list[Any], box: list[Any], **arguments: Any) -> None:
    """Find Lyapunov spectra from many starts, and scan them over parameters."""
    from gwrm_hpc.studies.lyapunov import lyapunov

    result = lyapunov(
        model,
        scan=_merged("scan", scan, model.parameters, "parameter"),
        box=_merged("box", box, model.variables, "variable") or None,
        **arguments,
    )
    print_summary(result)
    if world.is_root() and (failures := int(result["failures"])):
        warn(f"{failures:,} of {result['status'].size:,} members failed, and have NaN exponents")


def _merged(option: str, given: list[Any], known: Iterable[str], kind: str) -> dict[str, Any]:
    """A flag replaces only the names that it gives, as `--set` does."""
    from gwrm_hpc.models.text import match_keys

    merged: dict[str, Any] = {}
    for place, ranges in layers(option, given):
        if EVERY_VARIABLE in ranges:
            ranges = dict.fromkeys(known, ranges[EVERY_VARIABLE])
        with blaming(place):
            merged |= match_keys(ranges, known, kind)
    return merged
