"""The sweep, the clock and the advice, with contestants whose errors and times are scripted."""

import numpy as np
import pytest
import xarray

from gwrm_hpc.errors import IntegrationError
from gwrm_hpc.report.page import render
from gwrm_hpc.report.summaries.compare import advice, summary
from gwrm_hpc.studies.compare.contest import Rules, hold_contest
from gwrm_hpc.studies.compare.contestant import Contestant, Outcome, Reference, Solver

REFERENCE = Reference(np.zeros((2, 1)), np.full((2, 1), 1e-12), "zero")


@pytest.fixture
def scripted(monkeypatch):
    """`scripted("name", (error, seconds), ...)`, on a clock that only its runs advance."""
    calls = []
    monkeypatch.setattr("time.thread_time", lambda: sum(seconds for _, seconds in calls))

    class Scripted(Solver):
        def __init__(self, name, error, seconds):
            self.error, self.call = error, (name, seconds)

        def run(self, watch):
            if self.error is None:
                raise IntegrationError("it broke")
            calls.append(self.call)
            return Outcome(np.full((2, 1), self.error), {"rhs_calls": 10})

    def contestant(name, *rungs):
        solvers = {f"{name}:{k}": Scripted(name, *rung) for k, rung in enumerate(rungs)}
        return Contestant(name, list(solvers), solvers.get)

    contestant.calls = calls
    return contestant


def test_repeats_are_interleaved_and_times_are_per_member(scripted):
    entered = [scripted("a", (1e-7, 2.0)), scripted("b", (1e-7, 6.0))]
    result = hold_contest(entered, REFERENCE, Rules(repeats=3), {})
    assert "".join(name for name, _ in scripted.calls) == "ab" * 4
    assert result["timings"].tolist() == [[1, 1, 1], [3, 3, 3]]
    assert (
        advice(result, 1e-6) == "For an error of 1e-06, use a:0, which is 3.0 times as fast as b."
    )


def test_a_quick_job_is_called_many_times_for_one_sample(scripted):
    result = hold_contest([scripted("a", (0, 1e-5))], REFERENCE, Rules(repeats=1), {})
    assert len(scripted.calls) > 100 and result["seconds"][0] == pytest.approx(5e-6)


def test_advice_ignores_luck_and_admits_doubt(scripted):
    lucky = scripted("lucky", (1e-7, 1.0), (1e-4, 2.0), (1e-7, 8.0), (1e-8, 9.0))
    steady = scripted("steady", (1e-5, 2.0), (1e-7, 4.0))
    result = hold_contest([lucky, steady], REFERENCE, Rules(), {})
    assert "use steady:1, which is 2.0 times as fast as lucky" in advice(result, 1e-6)
    assert advice(result, 1e-8) == "For an error of 1e-08, use lucky:3."
    assert advice(result, 1e-9) == "No run reached an error of 1e-09."
    assert "reference is too coarse" in advice(result, 5e-12)
    twins = [scripted(name, (1e-7, 1.0)) for name in "ab"]
    assert "cannot tell it from b:0" in advice(hold_contest(twins, REFERENCE, Rules(), {}), 1e-6)


def test_failed_runs_are_shown_and_never_advised(scripted):
    entered = [scripted("broken", (np.nan, 1e-9), (None, 0)), scripted("sound", (1e-7, 1.0))]
    result = hold_contest(entered, REFERENCE, Rules(), {})
    lines = dict(summary(result))
    assert lines["broken"] == "broken:1 failed (it broke)"
    assert lines["runs"] == "1 finished, 2 failed" and lines["advice"].endswith("use sound:0.")
    page = render(result)
    assert page.count("<img") == 2 and "2 of 2 members: the answer is not finite" in page
    assert "it broke" in render(hold_contest(entered[:1], REFERENCE, Rules(), {}))


def test_the_command_writes_a_file_that_repeats_its_run(gwrm):
    flags = "--time", 2, "--method", "rk4", "--method", "dop853", "--repeats", 2, "--error", 1e-4
    outcome = gwrm("compare", *flags, "-o", "first.h5")
    assert outcome.returncode == 0
    assert "For an error of 0.0001, use " in outcome.stdout.splitlines()[-1]
    assert gwrm("compare", *flags, "-o", "first.h5").returncode == 2
    assert gwrm("compare", "--config", "first.h5", "-o", "again.h5").returncode == 0
    with xarray.open_dataset("first.h5") as first, xarray.open_dataset("again.h5") as again:
        assert first.timings.dims == ("run", "repeat") and first.error.equals(again.error)
    assert gwrm("export", "first.h5", "-o", "runs.csv").returncode == 0
