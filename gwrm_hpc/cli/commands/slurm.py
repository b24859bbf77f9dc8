"""`gwrm slurm`"""

from __future__ import annotations

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.exits import root_only
from gwrm_hpc.cli.types import WHOLE
from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel.batch import Job, batch_script
from gwrm_hpc.parallel.stopping import duration


@click.command(context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False})
@click.option("-n", "--ranks", "--ntasks", type=WHOLE, default=2, help="MPI ranks.")
@click.option("-N", "--nodes", type=WHOLE, help="Nodes to spread them over.")
@click.option(
    "-t",
    "--time",
    "--time-limit",
    default="1:00:00",
    help="The limit of each job, as in 1-12:00:00, 2h or 30 (minutes, as for sbatch).",
)
@click.option("--margin", metavar="TIME", help="Stop this long before the limit.  [default: 2m]")
@click.option("-A", "--account", help="The account to charge.")
@click.option("-p", "--partition", help="The partition to run in.")
@click.option("-J", "--job-name", help="The job's name.  [default: gwrm-STUDY]")
@click.option("--sbatch", multiple=True, metavar="KEY=VALUE", help="Another option, as in mem=4G.")
@click.option("--setup", multiple=True, metavar="LINE", help="A shell line to run first.")
@click.option("--launcher", default="srun", help="What starts the ranks, as in 'srun --mpi=pmix'.")
@options.destination("The script. Without one, it is printed.")
@click.argument("study", nargs=-1, type=click.UNPROCESSED, metavar="STUDY [FLAGS]...")
@root_only
def command(study: tuple[str, ...], output: Path | None, force: bool, **given: Any) -> None:
    """Write a batch script that requeues itself until its study is done.

    \b
    Options before the study's name are the job's, and those after it the study's:
      gwrm slurm -n 128 -t 2h -o job.sbatch ensemble --members 1e9 --keep final -o run.h5
    """
    from gwrm_hpc.checks import integer
    from gwrm_hpc.parallel.launching import split_launcher

    study = study[1:] if study[:1] == ("gwrm",) else study
    flags = _parsed(study)
    limit = given["time"]
    job = Job(
        command=["gwrm", *study],
        name=given["job_name"] or f"gwrm-{study[0]}",
        ranks=integer("ranks", given["ranks"], least=1),
        nodes=None if given["nodes"] is None else integer("nodes", given["nodes"], least=1),
        seconds=duration("time", f"{limit}m" if limit.isdigit() else limit),
        margin=None if given["margin"] is None else duration("margin", given["margin"]),
        # A command with a launcher of its own starts its ranks itself.
        launcher=[] if "launcher" in flags else split_launcher(given["launcher"]),
        resumable="resume" in flags,
        account=given["account"],
        partition=given["partition"],
        directives=given["sbatch"],
        setup=given["setup"],
    )
    if "launcher" in flags and not flags["launcher"] and options.typed("launcher"):
        job = replace(job, command=[*job.command, "--launcher", given["launcher"]])
    if job.resumable and flags["output"] is None:
        example = shlex.join([study[0], "...", "-o", "run.h5"])
        raise InputError(f"the study needs an output to resume from, as in: {example}")
    _deliver(batch_script(job), output, force)


def _parsed(study: tuple[str, ...]) -> dict[str, Any]:
    """The study's flags, so that a slip shows now and not after a day in the queue."""
    if not study:
        raise InputError("name a study, as in: gwrm slurm ensemble --members 1e6 -o run.h5")
    if study[0].startswith("-"):
        raise InputError(f"unknown option {study[0]}; a study's own flags go after its name")
    root = click.get_current_context().find_root()
    assert isinstance(root.command, click.Group)
    name, found, flags = root.command.resolve_command(root, list(study))
    assert found is not None
    with found.make_context(name, flags, parent=root) as context:
        return context.params


def _deliver(script: str, output: Path | None, force: bool) -> None:
    if output is None:
        click.echo(script, nl=False)
        return
    from gwrm_hpc.store.writing import check_output, writing

    target = check_output(output, force)
    with writing(target):
        target.write_text(script, errors="surrogateescape")
    click.echo(f"submit it with: sbatch {shlex.quote(str(output))}")
