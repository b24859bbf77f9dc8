import numpy as np
import pytest

from gwrm_hpc.store.reading import open_result
from gwrm_hpc.studies import scaling
from gwrm_hpc.studies.projection import Costs


def test_a_scaling_study_its_summary_and_its_page(gwrm, tmp_path, monkeypatch):
    monkeypatch.setattr(scaling, "available_cores", lambda: 1)
    monkeypatch.setattr(scaling, "_TRIAL_BYTES", 2**22)
    outcome = gwrm("scaling", "--ranks", "2,1", "--members", 64, "--time", 2, "-o", "s.h5")
    assert outcome.returncode == 0, outcome.stderr
    assert outcome.stdout.count("oversubscribed") == 2 and "not a measurement" in outcome.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["s.h5"]

    result = open_result(tmp_path / "s.h5")
    assert result["members"].tolist() == [[64, 64], [32, 64]]
    assert result["oversubscribed"].tolist() == [0, 1]
    assert (result["phase_seconds"] >= 0).all()
    (strong_1, strong_2), (weak_1, weak_2) = result["seconds"]
    expected = [[1, strong_1 / strong_2 / 2], [1, weak_1 / weak_2]]
    np.testing.assert_allclose(result["efficiency"], expected)
    assert result["block_bytes"].tolist() == [64 * 49, 64 * (49 + 501 * 24)]
    assert result["projected_ranks"][-1] == 10_000

    assert gwrm("report", "s.h5", "-o", "s.html").returncode == 0
    assert "a model, not a measurement" in (tmp_path / "s.html").read_text()


def test_the_model_meets_each_of_its_limits():
    ranks = np.array([1, 10_000])
    costs = {"member_seconds": 1e-4, "member_bytes": 1e4, "block_members": 10, "writer_rate": 1e9}
    on_disk = Costs(**costs, bandwidth=1e11, dealing_seconds=1e-4)
    assert on_disk.one_writer_limit() == pytest.approx(10)
    np.testing.assert_allclose(on_disk.with_one_writer(ranks), [1e4, 1e5])
    np.testing.assert_allclose(on_disk.with_own_parts(ranks), [1e4 / 1.1, 1e7])
    slow_dealer = Costs(**costs, bandwidth=1e15, dealing_seconds=0.01)
    assert slow_dealer.with_own_parts(ranks)[1] == pytest.approx(100 * 5 / 1e-4)  # tasks of 5 s


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--ranks", "1.5"], 2, "ranks must be a whole number"),
        (["--launcher", "nothing-of-the-kind"], 2, "no launcher"),
        (["--keep", "all"], 2, "unknown keep"),
        (["--launcher", "false"], 1, "the run under false -n 1 failed"),
    ],
)
def test_what_goes_wrong_gets_one_line_and_leaves_nothing(gwrm, tmp_path, flags, status, message):
    outcome = gwrm("scaling", *flags, "-o", "s.h5")
    assert (outcome.returncode, outcome.stderr.count("\n")) == (status, 1)
    assert message in outcome.stderr
    assert not list(tmp_path.iterdir())
