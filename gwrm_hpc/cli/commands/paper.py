"""`gwrm paper`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import PATH, WHOLE
from gwrm_hpc.errors import InputError


@click.command()
@click.option("--members", type=WHOLE, default=250, help="Perturbed runs in table 12.")
@click.option("--chain", type=WHOLE, default=100, help="Starts in tables 8 to 11.")
@click.option("--repeats", type=WHOLE, default=5, help="Rounds of each timing; the fastest counts.")
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="DIR",
    help="The folder for paper.h5 and paper.html. Without one, only the verdicts are printed.",
)
@click.option("--force", is_flag=True, help="Replace an earlier result and page.")
@click.option("--resume", is_flag=True, help="Carry on from where a stopped run saved.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def command(output: Path | None, force: bool, resume: bool, quiet: bool, **sizes: Any) -> None:
    """Repeat every table and figure of the paper, and judge its claims."""
    from gwrm_hpc.parallel.team import assemble
    from gwrm_hpc.studies.paper.study import Paper
    from gwrm_hpc.studies.runner import run

    study = Paper(**sizes)
    with assemble() as team:
        page = output and team.on_root(lambda: _page_in(output, force or resume))
        file = page and page.with_suffix(".h5")
        result = run(study, file, force=force, resume=resume, progress=not quiet)
        print_summary(result)
        if page:
            team.on_root(lambda: _write(page, result))


def _page_in(folder: Path, replace: bool) -> Path:
    from gwrm_hpc.store.writing import check_output

    page = folder.expanduser() / "paper.html"
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    check_output(page, replace)
    return page


def _write(page: Path, result: Any) -> None:
    from gwrm_hpc.report.files import text_file
    from gwrm_hpc.report.page import render

    with text_file(page, force=True) as stream:
        stream.write(render(result))
    click.echo(page)
