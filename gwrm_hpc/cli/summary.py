"""The lines that a command prints about its result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from gwrm_hpc.parallel import world
from gwrm_hpc.report.text import aligned

if TYPE_CHECKING:
    from gwrm_hpc.store.result import Result


def print_summary(result: Result, verdict: bool = False) -> None:
    """The study's summary and the name of its file, from the root rank.

    With `verdict`, the summary's last line stays last.
    """
    if world.is_root():
        from gwrm_hpc.report.overview import summary

        where = str(result.path) if result.path else "not saved; name a file with -o"
        lines = summary(result)
        lines.insert(len(lines) - verdict, ("result", where))
        click.echo(aligned(lines))
