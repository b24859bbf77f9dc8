"""The batch scripts, as text."""

import os
import shutil
import subprocess

import pytest

from tests.parallel.launch import CHECKOUT

SHIPPED = {
    "ensemble": "ensemble --members 1e5 --keep final -o ensemble.h5",
    "lyapunov-scan": "lyapunov --scan F=6:9:31 --members 16 -o lyapunov-scan.h5",
    "scaling": "scaling --members 2e5 -o scaling.h5",
}
AWKWARD = ["a b", "it's", 'say "x"', "$HOME `id` \\", "x;y|z*", "two\nlines", "σ!", "~"]


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_script_is_what_gwrm_slurm_writes(gwrm, name):
    text = (CHECKOUT / "slurm" / f"{name}.sbatch").read_text()
    assert text == gwrm("slurm", *SHIPPED[name].split()).stdout
    assert "--account" not in text and "--partition" not in text


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
def test_shellcheck_finds_nothing(gwrm, tmp_path):
    for number, word in enumerate(AWKWARD):
        gwrm("slurm", "-o", f"{number}.sh", "--setup", "module load mpi", "ensemble", "-o", word)
    gwrm("slurm", "-o", "serial.sh", "solve")
    scripts = [*tmp_path.glob("*.sh"), *(CHECKOUT / "slurm").iterdir(), CHECKOUT / ".ci/cluster"]
    assert len(scripts) == len(AWKWARD) + 7
    checked = subprocess.run(["shellcheck", *scripts], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


@pytest.fixture
def rehearse(gwrm, tmp_path):
    """Run a generated script with stand-ins for SLURM's commands, which note their arguments."""

    def run(*study, status=0, state="RUNNING", restarts=0):
        stand_ins = {
            "srun": f"printf '%s\\0' \"$@\" >srun.words; exit {status}",
            "squeue": f'case "$*" in *%T) echo {state};; *) echo $(($(date +%s) + 1000));; esac',
            "scontrol": 'echo "$@" >scontrol.words',
        }
        for name, body in stand_ins.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)
        assert gwrm("slurm", "-o", "job.sh", *study).returncode == 0
        job = {"SLURM_JOB_ID": "7", "SLURM_RESTART_COUNT": str(restarts)}
        path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        assert subprocess.run(["bash", "job.sh", "--seed=3"], env=job | path).returncode == status
        return (tmp_path / "srun.words").read_text().split("\0")[:-1]

    return run


def test_the_users_words_reach_the_study_unchanged(rehearse):
    study = ["ensemble", *(part for word in AWKWARD for part in ("--model", word)), "-o", "a b.h5"]
    *words, budget, extra = rehearse(*study)
    assert words == ["gwrm", *study, "--resume", "--walltime"]
    assert 800 < int(budget) <= 1000 - 120
    assert extra == "--seed=3"


@pytest.mark.parametrize(
    ("case", "requeued"),
    [
        ({"status": 75}, True),
        ({"status": 0}, False),
        ({"status": 2}, False),
        ({"status": 75, "state": "COMPLETING"}, False),
        ({"status": 75, "restarts": 100}, False),
    ],
)
def test_only_a_stopped_job_that_was_not_cancelled_is_requeued(rehearse, tmp_path, case, requeued):
    rehearse("ensemble", "-o", "run.h5", **case)
    asked = [path.read_text() for path in tmp_path.glob("scontrol.words")]
    assert asked == ["requeue 7\n"] * requeued


def test_the_jobs_options_become_directives(gwrm):
    options = ["-n", 64, "-t", "1-12:00:00", "-A", "my lab", "--sbatch", "mem=4G"]
    lines = gwrm("slurm", *options, "ensemble", "--time", 9, "-o", "run.h5").stdout.splitlines()
    for directive in ("--ntasks=64", "--time=36:00:00", '--account="my lab"', "--mem=4G"):
        assert f"#SBATCH {directive}" in lines


def test_a_scaling_study_gets_the_launcher_to_use_itself(gwrm):
    text = gwrm("slurm", "--launcher", "srun --mpi=pmix", "scaling", "-o", "s.h5").stdout
    assert '\ngwrm scaling -o s.h5 --launcher "srun --mpi=pmix"' in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a study"),
        (["ensembel"], "did you mean 'ensemble'"),
        (["ensemble"], "needs an output"),
        (["ensemble", "--membres", 3], "--members"),
        (["--members", 3, "ensemble"], "go after its name"),
        (["-J", "x\nrm", "solve"], "job-name must be one line"),
        (["-t", "5m", "--margin", "10m", "solve"], "margin must be shorter"),
        (["-n", 0, "solve"], "ranks must be at least 1"),
    ],
)
def test_bad_input_gets_one_line(gwrm, arguments, message):
    outcome = gwrm("slurm", *arguments)
    assert (outcome.returncode, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1)
    assert message in outcome.stderr
