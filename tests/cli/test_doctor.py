import pytest

from tests.parallel.launch import command, launcher


def line_on(topic, outcome):
    (line,) = [line for line in outcome.stdout.splitlines() if line[9:].startswith(topic)]
    return line


def test_a_sound_installation(tmp_path):
    outcome = command(tmp_path, "doctor", "--launcher", launcher(), OMP_NUM_THREADS="1")
    assert outcome.returncode == 0, outcome.stdout
    assert "vector width" in line_on("CPU", outcome)
    assert line_on("launcher", outcome).endswith("matches the library on 2 ranks")


def test_under_a_launcher_it_checks_that_launch_and_speaks_once(tmp_path):
    outcome = command(tmp_path, "doctor", ranks=3)
    assert (outcome.returncode, outcome.stdout.count("3 ranks answered")) == (0, 1)


def test_each_problem_comes_with_its_cure(tmp_path):
    stranger = tmp_path / "mpirun"  # starts tasks that the library cannot join up
    stranger.write_text('#!/bin/sh\nshift 2\nSLURM_STEP_NUM_TASKS=2 exec "$@"\n')
    stranger.chmod(0o755)
    settings = {"GWRM_CACHE": str(stranger / "cache"), "OMP_NUM_THREADS": "8", "GWRM_LANES": "3"}
    outcome = command(tmp_path, "doctor", "--launcher", stranger, **settings)
    assert outcome.returncode == 1
    for topic, verdict, cure in [
        ("launcher", "problem", "use srun --mpi=pmi2"),
        ("cache", "problem", "set GWRM_CACHE"),
        ("CPU", "problem", "GWRM_LANES must be one of"),
        ("threads", "note", "unset OMP_NUM_THREADS"),
    ]:
        assert line_on(topic, outcome).startswith(verdict) and cure in line_on(topic, outcome)


@pytest.mark.parametrize(("folder_has_launcher", "status"), [(False, 0), (True, 1)])
def test_no_mpi_library_is_a_problem_only_beside_a_launcher(
    gwrm, monkeypatch, tmp_path, folder_has_launcher, status
):
    monkeypatch.setenv("MPI4PY_LIBMPI", str(tmp_path / "none.so"))
    if not folder_has_launcher:
        monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    outcome = gwrm("doctor")
    assert outcome.returncode == status
    assert "gwrm-hpc[mpich]" in line_on("MPI library", outcome)
