"""`gwrm scaling`"""

from __future__ import annotations

from typing import Any

import click

from gwrm_hpc.cli import options
from gwrm_hpc.cli.summary import print_summary
from gwrm_hpc.cli.types import NUMBER, NUMBERS, WHOLE

_ENSEMBLE_FLAGS = ("model", "time", "members", "samples", "keep", "method")


@click.command()
@click.option("--ranks", type=NUMBERS, help="Rank counts.  [default: 1,2,4,... up to the cores]")
@click.option(
    "--members",
    type=WHOLE,
    default=100_000,
    help="Of every strong-scaling run, and of the largest weak-scaling one.",
)
@click.option("--repeats", type=WHOLE, default=1, help="Runs of each point; the fastest counts.")
@click.option("--launcher", help="As in 'srun --mpi=pmix'.  [default: srun in a job, or mpirun]")
@click.option(
    "--bandwidth",
    type=NUMBER,
    default=100,
    help="The GB/s that the projection assumes of the whole file system.",
)
@options.model
@click.option("--time", type=NUMBER, default=50, help="How long each member runs.")
@click.option("--samples", type=WHOLE, default=501, help="Times at which each member is sampled.")
@click.option("--keep", default="final", metavar="WHAT", help="As for gwrm ensemble.")
@options.method
@options.output
def command(**arguments: Any) -> None:
    """Measure strong and weak scaling of the ensemble. It starts its own ranks."""
    from gwrm_hpc.studies.ensemble import Ensemble
    from gwrm_hpc.studies.scaling import scaling

    ensemble = Ensemble(**{flag: arguments.pop(flag) for flag in _ENSEMBLE_FLAGS})
    print_summary(scaling(ensemble, **arguments))
