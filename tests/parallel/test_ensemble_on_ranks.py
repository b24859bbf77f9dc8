"""The main job under a real launcher."""

import random
import signal
import time

import pytest

from gwrm_hpc.store.reading import open_result
from gwrm_hpc.studies.ensemble import ensemble
from gwrm_hpc.studies.runner import run, run_alone
from tests.parallel.launch import command, finish, kill, script, started, wait_until
from tests.parallel.toy import assert_identical
from tests.parallel.victim import in_small_blocks

KEEPS = ("states", "series", "final", "statistics")
SMALL = {"time": 1.0, "samples": 31}


@pytest.fixture(scope="module")
def expected():
    serial = {keep: ensemble(members=21000, keep=keep, **SMALL) for keep in KEEPS}
    return serial | {"few": ensemble(members=2, **SMALL)}


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_every_dataset_is_bit_identical_on_any_number_of_ranks(tmp_path, expected, ranks):
    text = f"""
from gwrm_hpc import ensemble
for keep in {KEEPS}:
    ensemble(members=21000, keep=keep, output=keep + ".h5", **{SMALL})
ensemble(members=2, output="few.h5", **{SMALL})
"""
    outcome = script(tmp_path, text, ranks)
    assert outcome.returncode == 0, outcome.stderr
    for name, serial in expected.items():
        result = open_result(tmp_path / f"{name}.h5")
        assert_identical(result, serial)
        assert result.attributes["ranks"] == ranks
    assert expected["statistics"].attributes["blocks"] > 5


def test_the_first_7_of_9_members_equal_a_run_of_7(tmp_path):
    outcome = command(tmp_path, "ensemble", "--members", 9, "-o", "nine.h5", ranks=2)
    assert outcome.stdout.count("nine.h5") == 1, outcome.stderr
    nine, seven = open_result(tmp_path / "nine.h5"), ensemble(members=7)
    assert nine["state"][:7].tobytes() == seven["state"].tobytes()


@pytest.mark.parametrize("flags", [["--membres", 3], ["--model", "lorenz48"], ["-o", "no/run.h5"]])
def test_bad_input_is_one_line_for_the_whole_job(tmp_path, flags):
    outcome = command(tmp_path, "ensemble", *flags, ranks=2)
    assert (outcome.returncode, outcome.stderr.count("gwrm: error:")) == (2, 1), outcome.stderr


def test_an_exception_on_one_rank_ends_the_command(tmp_path):
    text = """
from gwrm_hpc.cli.main import main
from gwrm_hpc.studies.ensemble import Ensemble
if rank:
    Ensemble.compute = lambda *_: 1 / 0
main(["ensemble", "--members", "1e10", "--keep", "statistics"])
"""
    outcome = script(tmp_path, text, 2)
    assert outcome.returncode == 1
    assert "rank 1 failed, ending the job: ZeroDivisionError" in outcome.stderr


@pytest.mark.parametrize(("ranks", "number"), [(None, signal.SIGINT), (2, signal.SIGUSR1)])
def test_a_signal_from_outside_gives_status_75(tmp_path, ranks, number):
    arguments = ["-m", "gwrm_hpc", "ensemble", "--members=1e10", "--keep=statistics", "-o", "r.h5"]
    with started(tmp_path, arguments, ranks) as job:
        wait_until(lambda: any(tmp_path.glob("*/*/ballast")))
        job.send_signal(number)
        outcome = finish(job)
    assert outcome.returncode == 75, outcome.stderr
    assert outcome.stderr.count("gwrm: stopped by") == 1


def test_a_job_killed_at_20_random_moments_ends_as_an_unbroken_one(tmp_path):
    """Kills come from outside, half-way through a write, in a checkpoint, and in the last step."""
    unbroken, chance = run_alone(in_small_blocks()), random.Random(5)
    places = ["outside", "pwrite", "outside", "fsync"] * 4 + ["pwrite"] + ["publishing"] * 3
    for place in places:
        arguments = ["-m", "tests.parallel.victim", place, chance.randrange(40)]
        (tmp_path / "computing").unlink(missing_ok=True)
        with started(tmp_path, arguments, chance.choice([None, None, 2, 3])) as job:
            if place == "outside":
                wait_until((tmp_path / "computing").exists)
                time.sleep(chance.uniform(0, 0.3))
                kill(job)
            outcome = finish(job)
        assert outcome.returncode != 0 and "Traceback" not in outcome.stderr, outcome.stderr
        assert not (tmp_path / "run.h5").exists()
    result = run(in_small_blocks(), tmp_path / "run.h5", resume=True)
    assert_identical(result, unbroken)
    assert result.attributes["jobs"] > 10  # so many of them saved blocks that were then used
