"""`gwrm report`"""

from __future__ import annotations

from pathlib import Path

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.types import PATH


@click.command()
@root_only
@click.argument("file", type=PATH)
@options.destination("The page. By default, FILE's name with .html.")
def command(file: Path, output: Path | None, force: bool) -> None:
    """Draw a result as one self-contained HTML page."""
    from gwrm_hpc.report.files import text_file
    from gwrm_hpc.report.page import render
    from gwrm_hpc.store.reading import open_result

    result = open_result(file)
    output = output or file.with_suffix(".html")
    with text_file(output, force, made_from=result) as page:
        page.write(render(result))
    click.echo(output)
