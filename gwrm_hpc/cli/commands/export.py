"""`gwrm export`"""

from __future__ import annotations

import sys
from pathlib import Path

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.types import PATH, WHOLE


@click.command()
@root_only
@click.argument("file", type=PATH)
@click.option(
    "--field",
    "fields",
    multiple=True,
    metavar="NAME,...",
    help="Arrays to write in place of the study's main table; gwrm info lists them.",
)
@click.option(
    "--samples",
    type=WHOLE,
    help="Evenly spaced points at which to read a series.  [default: 1001; a PDE 101 by 101]",
)
@options.destination("The CSV file. By default, standard output.")
def command(
    file: Path, fields: tuple[str, ...], samples: int | None, output: Path | None, force: bool
) -> None:
    """Write a result's numbers as a CSV table."""
    from gwrm_hpc.report.export import choose_sheet, write_csv
    from gwrm_hpc.report.files import text_file
    from gwrm_hpc.store.reading import open_result

    result = open_result(file)
    names = [name.strip() for text in fields for name in text.split(",")]
    sheet = choose_sheet(result, names, samples)
    if output is None or str(output) == "-":
        write_csv(sheet, sys.stdout)
        sys.stdout.flush()  # while click can still hush a closed pipe
    else:
        with text_file(output, force, made_from=result) as stream:
            write_csv(sheet, stream)
