"""The batch scripts under a real SLURM, which is started here on loopback."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from gwrm_hpc.store.reading import open_result
from gwrm_hpc.studies.ensemble import ensemble
from tests.parallel.launch import CHECKOUT, OPEN_MPI, environment, wait_until
from tests.parallel.toy import assert_identical
from tests.slurm.test_scripts import SHIPPED

SCRIPTS = CHECKOUT / "slurm"
WANTED = bool(os.environ.get("GWRM_TEST_SLURM"))
INSTALLED = shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin")

pytestmark = pytest.mark.skipif(
    not WANTED,
    reason="the SLURM tests run with GWRM_TEST_SLURM=1, as in .ci/cluster"
    if INSTALLED
    else "SLURM is not installed; .ci/cluster installs it and runs these tests",
)


@pytest.fixture(scope="module")
def configuration():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # short, for munge's socket
        subprocess.run([SCRIPTS / "local-cluster", "start", folder], check=True)
        try:
            yield Path(folder, "slurm.conf")
        finally:
            subprocess.run([SCRIPTS / "local-cluster", "stop", folder], check=True)


@pytest.fixture
def slurm(configuration, tmp_path):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"

    def call(*words):
        settings = environment(SLURM_CONF=str(configuration), PATH=path)
        return subprocess.run(
            list(map(str, words)),
            cwd=tmp_path,
            env=settings,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )

    yield call
    call("scancel", "--partition=local")


def log(folder):
    return "".join(path.read_text() for path in folder.glob("slurm-*.out"))


def await_the_end(slurm, job):
    wait_until(lambda: not slurm("squeue", "--noheader").stdout, seconds=240, pause=0.2)
    return slurm("scontrol", "show", "job", job).stdout


def test_the_daemons_listen_on_loopback_only(configuration):
    for daemon in ("slurmctld", "slurmd"):
        process = psutil.Process(int((configuration.parent / f"{daemon}.pid").read_text()))
        listening = [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
        assert listening == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("ensemble", ["--members", 5000]),
        ("lyapunov-scan", ["--time", 5, "--transient", 1, "--members", 2]),
    ],
)
def test_a_shipped_study_runs_on_two_ranks(slurm, gwrm, tmp_path, name, flags):
    # This also fills the cache: sbatch --wait looks after 2 and 10 s, and then not until 42 s.
    gwrm(*SHIPPED[name].split(), *flags, "-o", "serial.h5")
    submitted = slurm("sbatch", "--wait", SCRIPTS / f"{name}.sbatch", *flags)
    assert submitted.returncode == 0, submitted.stderr + log(tmp_path)
    result = open_result(tmp_path / f"{name}.h5")
    assert result.attributes["ranks"] == 2
    assert not result["status"].any()
    assert_identical(result, open_result(tmp_path / "serial.h5"))


def test_the_shipped_scaling_study_uses_the_allocation(slurm, tmp_path):
    submitted = slurm("sbatch", "--wait", SCRIPTS / "scaling.sbatch", "--members", 500)
    assert submitted.returncode == 0, submitted.stderr + log(tmp_path)
    result = open_result(tmp_path / "scaling.h5")
    assert result["ranks"].tolist() == [1, 2]
    assert not result["oversubscribed"].any()


def test_a_warned_job_is_requeued_and_ends_as_an_unbroken_run_does(slurm, tmp_path):
    settings = {"members": 300_000, "samples": 11, "keep": "final"}
    flags = [f"--{name}={value}" for name, value in settings.items()]
    job = slurm("sbatch", "--parsable", SCRIPTS / "ensemble.sbatch", *flags).stdout.strip()
    wait_until(lambda: any(data.stat().st_blocks > 500 for data in tmp_path.glob("*/*/data")))
    slurm("scancel", "--batch", "--signal=USR1", job)
    record = await_the_end(slurm, job)
    assert "JobState=COMPLETED" in record and "Restarts=1" in record, record + log(tmp_path)
    assert "stopped by SIGUSR1" in log(tmp_path)
    result = open_result(tmp_path / "ensemble.h5")
    assert (result.attributes["jobs"], result.attributes["ranks"]) == (2, 2)
    assert_identical(result, ensemble(**settings))


def test_a_cancelled_job_saves_and_stays_cancelled(slurm, tmp_path):
    job = slurm("sbatch", "--parsable", SCRIPTS / "ensemble.sbatch", "--members=1e7").stdout.strip()
    wait_until(lambda: any(data.stat().st_blocks > 500 for data in tmp_path.glob("*/*/data")))
    slurm("scancel", job)
    assert "JobState=CANCELLED" in await_the_end(slurm, job)
    assert (tmp_path / "ensemble.h5.partial/stopped/checkpoint.npz").exists(), log(tmp_path)


def test_the_asv_script_is_requeued_until_make_is_done(slurm, tmp_path):
    # A stand-in for the real target, which takes minutes: it hangs the first time only.
    (tmp_path / "Makefile").write_text(
        "bench-history:\n\ttest -e begun || { touch begun; sleep 200; }\n\ttouch published\n"
    )
    job = slurm("sbatch", "--parsable", SCRIPTS / "asv.sbatch").stdout.strip()
    wait_until((tmp_path / "begun").exists)
    slurm("scancel", "--batch", "--signal=USR1", job)
    record = await_the_end(slurm, job)
    assert "JobState=COMPLETED" in record and "Restarts=1" in record, record + log(tmp_path)
    assert (tmp_path / "published").exists()


@pytest.mark.parametrize("library", [None, OPEN_MPI])
def test_srun_without_an_mpi_plugin_is_refused_with_the_cure(slurm, tmp_path, monkeypatch, library):
    if library:
        monkeypatch.setenv("MPI4PY_LIBMPI", library)
    outcome = slurm("srun", "--mpi=none", "-n", 2, "gwrm", "ensemble", "-o", "run.h5")
    assert outcome.returncode == 2
    assert outcome.stderr.count("use srun --mpi=pmi2") == 1
    assert not list(tmp_path.iterdir())
