"""`gwrm info`"""

from __future__ import annotations

from pathlib import Path

import click

from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.types import PATH
from gwrm_hpc.report.text import aligned


@click.command()
@root_only
@click.argument("file", type=PATH)
def command(file: Path) -> None:
    """Describe a result: its summary, settings and arrays."""
    from gwrm_hpc.report import overview
    from gwrm_hpc.store.reading import open_result

    result = open_result(file)
    parts = (overview.summary, overview.settings, overview.arrays, overview.provenance)
    click.echo("\n\n".join(aligned(lines) for part in parts if (lines := part(result))))
