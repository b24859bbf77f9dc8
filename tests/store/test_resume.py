"""Runs that are stopped, starved of disk, or aimed at one output."""

import errno
import fcntl
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel.dealing import Dealer
from gwrm_hpc.parallel.stopping import Stopped
from gwrm_hpc.store import claim, partial, rows
from gwrm_hpc.store.reading import open_result
from gwrm_hpc.store.writing import WriteError
from gwrm_hpc.studies import worker
from gwrm_hpc.studies.runner import run, run_alone
from tests.parallel.launch import PRELUDE, environment, wait_until
from tests.parallel.toy import Toy, assert_identical


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def toy_that(action, at=30, **settings):
    study = Toy(**settings)
    study.pause = lambda items: items.start == at and action()
    return study


def stop_part_way(path, number=signal.SIGUSR1, **options):
    with pytest.raises(Stopped, match="with 33 of 100 members done"):
        run(toy_that(lambda: signal.raise_signal(number)), path, **options)


def assert_resumes(path, first_item, **options):
    study = Toy()
    result = run(study, path, resume=True, **options)
    assert_identical(result, run_alone(Toy()))
    assert [items.start for items in study.computed] == list(range(first_item, 100, 3))
    assert list(path.parent.iterdir()) == [path]
    return result


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_after_the_block_and_resume_repeats_nothing(path, number):
    handler = signal.getsignal(number)
    stop_part_way(path, number)
    assert signal.getsignal(number) == handler
    with pytest.raises(InputError, match="not finished"):
        open_result(path)
    assert assert_resumes(path, 33).attributes["jobs"] == 2


def test_even_the_shortest_wall_time_gets_somewhere(path):
    for done in (3, 6):
        with pytest.raises(Stopped, match=f"the wall time with {done} of"):
            run(Toy(), path, walltime=1e-6, resume=True)
    assert_resumes(path, 6, walltime="1h")


def test_resume_starts_afresh_and_then_finds_nothing_to_do(path):
    assert_resumes(path, 0)
    assert_resumes(path, 100)
    with pytest.raises(InputError, match="items was 100 and is now 7"):
        run(Toy(7), path, resume=True)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (Toy(scale=2.0), {"resume": True}, r"model\.scale was 1\.0 and is now 2\.0"),
        (Toy(scale=2.0), {"resume": True, "force": True}, "scale was"),
        (Toy(block=4), {"resume": True}, "block size was 3 and is now 4"),
        (Toy(), {}, "use --resume to go on with it, or --force"),
    ],
)
def test_a_refusal_names_the_cause_and_keeps_the_checkpoint(path, study, options, message):
    stop_part_way(path)
    with pytest.raises(InputError, match=message):
        run(study, path, **options)
    assert_resumes(path, 33)


def test_force_discards_a_checkpoint_but_keeps_the_old_result_until_the_end(path):
    old = run(Toy(7), path)
    stop_part_way(path, force=True)
    assert open_result(path)["count"] == 7
    assert_identical(run(Toy(50), path, force=True), run_alone(Toy(50)))
    assert old["count"] == 7


@pytest.mark.parametrize("name", ["checkpoint.npz", "data", "rows-sevens-0"])
def test_a_damaged_checkpoint_is_refused(path, name):
    stop_part_way(path)
    os.truncate(claim.partial_folder(path) / "stopped" / name, 100)
    with pytest.raises(InputError, match="is damaged; use --force"):
        run(Toy(), path, resume=True)


def test_blocks_reach_the_disk_while_a_later_one_is_computed(path, monkeypatch):
    monkeypatch.setattr(partial, "CHECKPOINT_SECONDS", 0.01)
    run(toy_that(lambda: wait_until(lambda: any(path.parent.rglob("checkpoint.npz")), 20)), path)


def test_a_failure_in_the_last_step_loses_no_block(path):
    study = Toy()
    study.finish = lambda _: 1 / 0
    with pytest.raises(ZeroDivisionError):
        run(study, path)
    assert_resumes(path, 100)


@pytest.mark.parametrize("room", [1, 8, 40, 75, 90, 120])
def test_a_disk_that_fills_at_any_write_gives_one_line_and_can_be_resumed(path, monkeypatch, room):
    writes, real = iter(range(room)), os.pwrite

    def pwrite(descriptor, data, offset):
        if next(writes, None) is None:
            real(descriptor, data[: len(data) // 2], offset)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(descriptor, data, offset)

    first = Toy()
    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", pwrite)
        patch.setattr(worker, "task_seconds", lambda _: 0)
        with pytest.raises(WriteError, match=r"run\.h5: No space left on device; .* --resume"):
            run(first, path)
    assert not path.exists()
    second = Toy()
    assert_identical(run(second, path, resume=True), run_alone(Toy()))
    assert len(set(first.computed) & set(second.computed)) <= 1  # the block that did not fit


def test_a_disk_that_really_fills_still_takes_the_last_checkpoint(tmp_path):
    private = ["unshare", "--mount", "--map-root-user", "sh", "-c"]
    mount = "mount -t tmpfs -o size=4m tmpfs disk"
    (tmp_path / "disk").mkdir()
    if not shutil.which("unshare") or subprocess.run([*private, mount], cwd=tmp_path).returncode:
        pytest.skip("cannot mount a small private disk here")
    text = """
from gwrm_hpc.store.writing import WriteError
def fill(items):
    if items.start == 30:
        with open("disk/other", "wb", buffering=0) as other:
            other.write(bytes(2**23))
first, second = Toy(width=1000), Toy(width=1000)
first.pause = fill
try:
    run(first, "disk/run.h5")
except WriteError as error:
    print(error)
os.remove("disk/other")
assert_identical(run(second, "disk/run.h5", resume=True), run_alone(Toy(width=1000)))
print("resumed at", second.computed[0].start)
"""
    job = [*private, mount + ' && exec "$0" -c "$1"', sys.executable, PRELUDE + text]
    output = subprocess.check_output(job, cwd=tmp_path, env=environment(), text=True)
    assert "No space left on device" in output and "resumed at 30" in output


def test_rows_that_failed_to_flush_are_never_recorded_as_saved(path, monkeypatch):
    def fail_once(_):
        monkeypatch.undo()
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(WriteError, match="Input/output error"):
        run(Toy(), path)
    assert_resumes(path, 0)


def test_a_limit_that_the_kernel_enforces_is_reported_alike(path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    study = Toy(width=1000)
    study.finish = lambda summary: (
        resource.setrlimit(resource.RLIMIT_FSIZE, (800_000, limits[1]))
        or Toy.finish(study, summary)
    )
    try:
        with pytest.raises(WriteError, match="File too large"):
            run(study, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    again = Toy(width=1000)
    assert run(again, path, resume=True)["count"] == 100
    assert not again.computed


@pytest.mark.parametrize("options", [{}, {"force": True}, {"resume": True}])
def test_a_second_job_is_turned_away_without_any_file_lock(path, monkeypatch, options):
    def second_job():
        with pytest.raises(InputError, match=rf"another job \(process {os.getpid()} on"):
            run(Toy(scale=2.0), path, **options)

    monkeypatch.delattr(fcntl, "flock")
    monkeypatch.delattr(fcntl, "lockf")
    assert_identical(run(toy_that(second_job), path), run_alone(Toy()))


def test_a_file_that_someone_has_locked_can_still_be_read(path):
    run(Toy(), path)
    with path.open("rb") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert open_result(path)["count"] == 100


def test_a_job_on_another_host_is_believed_while_its_pulse_lasts(path, monkeypatch):
    monkeypatch.setattr(claim, "PULSE_SECONDS", 0.02)
    stop_part_way(path)
    with monkeypatch.context() as patch:
        patch.setattr(claim.platform, "node", lambda: "far")
        far = claim.Claim(path)
    with pytest.raises(InputError, match="on far"):
        run(Toy(), path, resume=True)
    far._released.set()
    monkeypatch.setattr(claim, "PATIENCE_SECONDS", 0.1)
    time.sleep(0.05)
    assert_resumes(path, 33)


def test_a_job_that_was_taken_for_dead_cannot_spoil_its_successor(path, monkeypatch):
    def successor():
        monkeypatch.setattr(claim, "_is_alive", lambda _: False)
        monkeypatch.setattr(claim.platform, "node", lambda: "far")
        run(Toy(scale=2.0), path, force=True)

    with pytest.raises(WriteError, match="taken over by another job"):
        run(toy_that(successor), path, force=True)
    assert_identical(open_result(path), run_alone(Toy(scale=2.0)))


def test_a_job_that_wakes_after_it_was_resumed_cannot_spoil_the_saved_rows(path, monkeypatch):
    """Appended rows lie in order of arrival, so two jobs may disagree on what belongs where."""

    def successor():
        monkeypatch.setattr(claim, "_is_alive", lambda _: False)
        monkeypatch.setattr(claim.platform, "node", lambda: "far")
        with pytest.raises(Stopped):
            run(toy_that(lambda: signal.raise_signal(signal.SIGUSR1), at=60), path, resume=True)
        patch.setattr(Dealer, "take", lambda _: next(out_of_turn, None))

    out_of_turn = iter([range(30, 31)])
    stop_part_way(path)
    sleeper = toy_that(successor, at=33)
    with monkeypatch.context() as patch, pytest.raises(WriteError, match="taken over"):
        run(sleeper, path, resume=True)
    assert_resumes(path, 63)


def test_of_jobs_that_start_together_exactly_one_finishes(path):
    start, finished = threading.Barrier(6), []

    def job(scale):
        start.wait()
        with suppress(InputError):
            finished.append(run(Toy(scale=scale), path).configuration["model"]["scale"])

    jobs = [threading.Thread(target=job, args=(scale,)) for scale in range(6)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, jobs))
    (winner,) = finished
    assert_identical(open_result(path), run_alone(Toy(scale=winner)))


def test_a_file_that_appears_during_the_run_is_not_replaced(path):
    with pytest.raises(WriteError, match="appeared during the run"):
        run(toy_that(lambda: path.write_text("notes")), path)
    assert path.read_text() == "notes"
    assert_resumes(path, 100, force=True)


def test_a_folder_of_the_users_is_left_alone(path):
    notes = claim.partial_folder(path) / "notes.txt"
    notes.parent.mkdir()
    notes.touch()
    with pytest.raises(InputError, match="is in the way"):
        run(Toy(), path, force=True)
    assert notes.exists()


@pytest.mark.parametrize(("kind", "direct"), [("nfs4", False), ("lustre", True)])
def test_other_hosts_write_their_own_rows_only_where_that_is_safe(path, monkeypatch, kind, direct):
    path.touch()
    monkeypatch.setattr(rows, "file_system", lambda _: kind)
    own = rows.reach(rows.Places(path, path, {}, {}), on_root_host=False)
    assert (own is not None) == direct
    if own:
        own.close()
