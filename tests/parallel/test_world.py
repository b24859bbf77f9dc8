import sys

import pytest

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel import world
from gwrm_hpc.parallel.stopping import duration


@pytest.mark.parametrize(
    ("environment", "parallel", "root"),
    [
        ({}, False, True),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, False, True),
        ({"PMI_SIZE": "1", "PMI_RANK": "0"}, False, True),
        ({"PMI_SIZE": "2", "PMI_RANK": "1", "SLURM_PROCID": "0", "SLURM_NTASKS": "1"}, True, False),
        ({"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}, True, True),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}, True, False),
        ({"PMIX_RANK": "5"}, True, False),
    ],
)
def test_the_launcher_is_read_from_the_environment_alone(monkeypatch, environment, parallel, root):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert (world.is_parallel(), world.is_root()) == (parallel, root)
    assert "mpi4py.MPI" not in sys.modules


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(90, 90), (1e-6, 1e-6), ("1.5h", 5400), ("30 m", 1800), ("2:30", 150), ("1-01:00:05", 90005)],
)
def test_durations(text, seconds):
    assert duration("walltime", text) == seconds


@pytest.mark.parametrize("text", [0, -1, "soon", float("nan"), float("inf"), True, "1:2:3:4", ""])
def test_bad_durations_are_refused_by_name(text):
    with pytest.raises(InputError, match="walltime must be a positive time"):
        duration("walltime", text)
