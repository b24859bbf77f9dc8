"""`gwrm accuracy`"""

from __future__ import annotations

from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import warn
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, WHOLE, Spelling, numbers
from gwrm_hpc.errors import InputError

_RUN_FLAGS = ("output", "force", "resume", "walltime", "progress")


def _settings(value: Any) -> dict[str, list[float]]:
    """From NAME=a,b,c or a list of such texts, or from a table or pairs of names and values."""
    if isinstance(value, dict):
        value = list(value.items())
    found: dict[str, list[float]] = {}
    for item in value if isinstance(value, list) else [value]:
        pair = item.split("=") if isinstance(item, str) else item
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"write NAME=a,b,..., not {item!r}")
        found.setdefault(str(pair[0]).strip().lower(), []).extend(numbers(pair[1]))
    return found


@click.command()
@options.model
@options.method
@click.option(
    "--vary",
    type=Spelling("name=a,b,...", _settings),
    multiple=True,
    help="A setting and its values, one case each.  [default: the method's own, loosened]",
)
@click.option(
    "--reference",
    default="gwrm:rtol=1e-14,atol=1e-14",
    metavar="METHOD",
    help="What the errors are measured against.",
)
@click.option("--time", type=NUMBER, default=30, help="How long each start runs.")
@click.option("--members", type=WHOLE, default=100, help="Starts, each where the last run ended.")
@click.option("--samples", type=WHOLE, default=301, help="Evenly spaced times, with both ends.")
@options.output
def command(vary: list[dict[str, list[float]]], **arguments: Any) -> None:
    """Fit how a method's error grows with time and with its settings."""
    from gwrm_hpc.studies.accuracy import Accuracy
    from gwrm_hpc.studies.runner import run

    how = {flag: arguments.pop(flag) for flag in _RUN_FLAGS}
    settings = _settings([pair for given in vary for pair in given.items()])
    result = run(Accuracy(vary=settings, **arguments), **how)
    print_summary(result)
    if failures := int(result["failures"].sum()):
        warn(f"{failures:,} runs failed, and are left out of their cases' fits")
