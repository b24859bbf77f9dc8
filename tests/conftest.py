"""What every test shares: one kernel cache, seeded property tests, and ways to run `gwrm`."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

CHECKOUT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Start from a cold cache, which xdist's workers and every child process inherit."""
    if "GWRM_CACHE" not in os.environ:
        os.environ["GWRM_CACHE"] = cache = tempfile.mkdtemp(prefix="gwrm-test-cache-")
        config.add_cleanup(partial(shutil.rmtree, cache, ignore_errors=True))


class Outcome(NamedTuple):
    returncode: int
    stdout: str
    stderr: str


@pytest.fixture
def gwrm(capsys, monkeypatch, tmp_path):
    """`gwrm("info", "run.h5")` in this process, with `tmp_path` as the working directory."""
    from gwrm_hpc.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def mpirun():
    """The launcher beside this interpreter, where the mpich wheel puts it, or else on PATH."""
    found = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    return found or pytest.fail("no mpirun: install requirements-dev.txt, or load an MPI module")


@pytest.fixture
def python_child(request, tmp_path):
    """`python_child("job.py", ranks=2)` runs in `tmp_path`; without `ranks`, with no launcher."""

    def run(*arguments, ranks=None, env=None, timeout=120):
        launcher = [request.getfixturevalue("mpirun"), "-n", str(ranks)] if ranks else []
        with subprocess.Popen(
            [*launcher, sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(CHECKOUT), **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as child:
            try:
                stdout, stderr = child.communicate(timeout=timeout)
            finally:
                child.terminate()  # not kill: mpirun must live to end its ranks
        return Outcome(child.returncode, stdout, stderr)

    return run


@pytest.fixture
def gwrm_child(python_child):
    """`gwrm_child("ensemble", "-o", "run.h5", ranks=2)`, with `python_child`'s options."""
    return partial(python_child, "-m", "gwrm_hpc")
