"""The runner under a real launcher."""

import sys

import pytest

from gwrm_hpc.store.reading import open_result
from gwrm_hpc.studies.runner import run_alone
from tests.parallel import launch
from tests.parallel.launch import ON_OPEN_MPI, OPEN_MPI, script
from tests.parallel.toy import Toy, assert_identical


@pytest.mark.parametrize("ranks", [2, 5])
def test_every_rank_gets_the_bits_of_a_serial_run(tmp_path, ranks):
    outcome = script(
        tmp_path,
        """
from gwrm_hpc.studies import runner
for items in (1, 4, 200):
    expected = run_alone(Toy(items))
    assert_identical(run(Toy(items)), expected)
    assert_identical(run(Toy(items), f"{items}.h5"), expected)
if rank % 2:  # as on a host that does not share rank 0's disk
    runner.reach = lambda *_: None
study = Toy(200, seconds=0.002)
assert_identical(run(study, "relayed.h5"), expected)
assert study.computed, "this rank had no work"
""",
        ranks,
    )
    assert outcome.returncode == 0, outcome.stderr
    result = open_result(tmp_path / "200.h5")
    assert_identical(result, run_alone(Toy(200)))
    assert result.attributes["ranks"] == ranks
    assert "Open MPI" in result.attributes["mpi_library"] or not ON_OPEN_MPI
    assert not list(tmp_path.glob("*.partial"))


def test_ranks_work_on_while_rank_0_is_inside_a_block_and_use_one_thread(tmp_path):
    outcome = script(
        tmp_path,
        """
from threadpoolctl import threadpool_info
class Stuck(Toy):
    def pause(self, items):
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        if items.stop == self.items:
            open("last", "w").close()
        while items.start == 0 and not os.path.exists("last"):
            time.sleep(0.01)
study = Stuck(30)
run(study)
assert len(study.computed) == (9 if rank else 1)
""",
        2,
        OMP_NUM_THREADS="",
        OPENBLAS_NUM_THREADS="",
    )
    assert outcome.returncode == 0, outcome.stderr


def test_a_communicator_confines_a_run_and_keeps_its_own_messages(tmp_path):
    outcome = script(
        tmp_path,
        """
from mpi4py import MPI
everyone = MPI.COMM_WORLD
group = everyone.Split(rank // 2)
note = everyone.isend("mine", (rank + 1) % 3)
result = run(Toy(10 + rank // 2), comm=group)
assert (result["count"], result.attributes["ranks"]) == (10 + rank // 2, group.size)
run(Toy(), comm=everyone)
assert everyone.recv() == "mine"
note.wait()
""",
        3,
    )
    assert outcome.returncode == 0, outcome.stderr


@pytest.mark.parametrize(
    ("culprit", "method"), [(0, "pause"), (1, "pause"), (1, "prepare"), (0, "finish")]
)
def test_an_exception_on_one_rank_ends_the_job_even_if_the_script_catches_it(
    tmp_path, culprit, method
):
    outcome = script(
        tmp_path,
        f"""
study = Toy(seconds={0 if method == "finish" else 600})
if rank == {culprit}:
    study.{method} = lambda *_: 1 / 0
try:
    run(study, "run.h5")
except Exception:
    time.sleep(600)
""",
        2,
    )
    assert outcome.returncode != 0
    assert f"rank {culprit} failed, ending the job: ZeroDivisionError" in outcome.stderr
    assert not (tmp_path / "run.h5").exists()


def test_an_exception_before_the_run_ends_the_job(tmp_path):
    outcome = script(tmp_path, "1 / (1 - rank); run(Toy())", 2)
    assert outcome.returncode != 0
    assert "rank 1 failed" in outcome.stderr


def test_bad_input_is_raised_on_every_rank_and_printed_once(tmp_path):
    (tmp_path / "taken.h5").touch()
    outcome = script(
        tmp_path,
        """
from gwrm_hpc.errors import InputError
def refuse(*_):
    raise InputError("only rank 2 minds")
def refusal(study):
    try:
        run(study)
    except InputError as error:
        return str(error)
for method in ("prepare", "pause"):
    study = Toy(seconds=0.01)
    if rank == 2:
        setattr(study, method, refuse)
    assert refusal(study) == "only rank 2 minds"
assert "model.scale was 0 and is now 1" in refusal(Toy(scale=rank))
run(Toy(), "taken.h5")
""",
        3,
    )
    assert outcome.returncode == 2, outcome.stderr
    assert outcome.stderr.count("taken.h5 already exists") == 1


def test_bad_input_that_only_one_rank_meets_is_printed_and_ends_the_job(tmp_path):
    outcome = script(
        tmp_path,
        """
from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel import failure
failure.GRACE_SECONDS = 0
if rank:
    raise InputError("no such model file")
run(Toy())
""",
        2,
    )
    assert outcome.returncode != 0
    assert "no such model file (on rank 1)" in outcome.stderr


@pytest.mark.parametrize(
    ("variable", "cure"),
    [
        ("SLURM_STEP_NUM_TASKS", "srun --mpi=pmi2"),
        ("OMPI_COMM_WORLD_SIZE", "this mpirun is Open MPI's"),
        ("PMI_SIZE", "use the launcher that came with the library"),
    ],
)
def test_tasks_that_mpi_does_not_see_stop_the_run_before_it_writes(tmp_path, variable, cure):
    outcome = script(tmp_path, "run(Toy(), 'run.h5')", **{variable: "4"})
    assert outcome.returncode == 2
    assert cure in outcome.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not ON_OPEN_MPI, reason="needs a second MPI, which .ci/cluster brings")
@pytest.mark.parametrize(
    ("mpirun", "library"),
    [("mpirun.openmpi", f"{sys.prefix}/lib/libmpi.so.12"), (f"{sys.prefix}/bin/mpirun", OPEN_MPI)],
    ids=["Open MPI starts MPICH", "MPICH starts Open MPI"],
)
def test_the_other_librarys_launcher_is_refused_once(tmp_path, monkeypatch, mpirun, library):
    monkeypatch.setattr(launch, "launcher", lambda: mpirun)
    outcome = launch.command(tmp_path, "ensemble", "-o", "run.h5", ranks=2, MPI4PY_LIBMPI=library)
    assert outcome.returncode == 2
    assert outcome.stderr.count("gwrm: ") == outcome.stderr.count("MPI4PY_LIBMPI") == 1
    assert not list(tmp_path.iterdir())


def test_one_process_needs_no_mpi_library_and_memory_no_hdf5(tmp_path):
    text = """
run(Toy())
assert "h5py" not in sys.modules
run(Toy(), "run.h5")
assert "mpi4py.MPI" not in sys.modules
print("alone")
os.environ["PMI_SIZE"] = "2"
run(Toy())
"""
    outcome = script(tmp_path, text, MPI4PY_LIBMPI=str(tmp_path / "none.so"), SLURM_NTASKS="8")
    assert outcome.stdout == "alone\n"
    assert "MPI does not load" in outcome.stderr


def test_a_signal_to_any_rank_stops_them_all_resumably(tmp_path):
    outcome = script(
        tmp_path,
        """
study = Toy(3000, seconds=0.01)
if rank:
    study.pause = lambda _: os.kill(os.getpid(), signal.SIGUSR1)
run(study, "run.h5")
""",
        2,
    )
    assert outcome.returncode == 75, outcome.stderr
    assert outcome.stderr.count("stopped by SIGUSR1") == 1
    assert [path.name for path in (tmp_path / "run.h5.partial").iterdir()] == ["stopped"]
