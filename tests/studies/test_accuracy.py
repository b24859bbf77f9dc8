import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gwrm_hpc as gw
from gwrm_hpc.studies.accuracy import Accuracy
from gwrm_hpc.studies.runner import run

LORENZ84 = gw.load_model("lorenz84")
SHORT = ("--method", "rk4", "--reference", "rk4:step=0.002", "--time", 5, "--members", 40)


def study(model=LORENZ84, **settings):
    return run(Accuracy(model, **{"method": "rk4", "reference": "rk4:step=0.001", **settings}))


def test_the_fit_is_that_of_a_closed_form():
    """RK4 multiplies the solution of y' = y by a polynomial in the step."""
    steps = np.array([0.1, 0.05])
    result = study(
        gw.Model({"y": "y"}, start=[1]), vary={"step": steps}, time=2, members=3, samples=21
    )
    t = result["time"][1:]
    growth = 1 + steps + steps**2 / 2 + steps**3 / 6 + steps**4 / 24
    logs = np.log(np.exp(t) - growth[:, None] ** (t / steps[:, None]))
    slope, intercept = np.polyfit(t, logs.T, 1)
    np.testing.assert_allclose(result["start"][:, 0], np.exp([0, 2, 4]))
    np.testing.assert_allclose(result["log_error"][:, 1:, 0], logs + 2, atol=1e-5)
    np.testing.assert_allclose(result["slope"][:, 0], slope, atol=1e-5)
    np.testing.assert_allclose(result["intercept"][:, 0], intercept + 2, atol=1e-5)
    np.testing.assert_allclose(result["intercept_error"], 2 / np.sqrt(3), atol=1e-5)
    assert result["scaling"][0, 0] == pytest.approx(np.diff(intercept)[0] / np.log(0.5), abs=1e-5)


def test_the_papers_procedure_with_rk4():
    """An independent script finds slopes of 0.21 to 0.23."""
    result = study(vary={"step": [0.05, 0.02, 0.01]}, reference="rk4:step=0.005")
    assert (abs(result["slope"][:, 0] - 0.22) < 0.01 + 3 * result["slope_error"][:, 0]).all()
    second = solve_ivp(LORENZ84.rhs, (0, 30), LORENZ84.start, "DOP853", rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(result["start"][1], second.y[:, -1], atol=1e-3)


def test_failed_runs_are_counted_and_left_out():
    result = study(vary={"step": [2.0, 0.1, 0.05]}, members=5)
    assert result["failures"].tolist() == [5, 0, 0]
    assert np.isnan(result["slope"][0]).all() and np.isfinite(result["slope"][1:]).all()
    with pytest.raises(gw.IntegrationError, match="reference"):
        study(reference="rk4:step=2")


@pytest.mark.parametrize(
    ("method", "first", "count"),
    [
        ("rk4", "rk4:step=0.1", 4),
        ("gwrm-sir", "gwrm-sir:epsilon=0.01", 6),
        ("gwrm:atol=1e-12", "gwrm:rtol=1e-06", 4),
    ],
)
def test_default_cases(method, first, count):
    methods = Accuracy(LORENZ84, method).methods
    assert (str(methods[0]), len(methods)) == (first, count)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--vary", "stp=0.1"], "'step'"),
        (["--vary", "step"], "NAME=a,b"),
        (["--vary", "step=0.1,0.1"], "different"),
        (["--vary", "step=0.002"], "reference"),
        (["--members", 1], "members"),
    ],
)
def test_bad_input_is_refused_by_name(gwrm, flags, named):
    outcome = gwrm("accuracy", *SHORT, *flags)
    assert outcome.returncode == 2 and named in outcome.stderr


def test_the_command_on_two_ranks_and_its_file(gwrm, gwrm_child, tmp_path):
    first = gwrm("accuracy", *SHORT, "--vary", "step=0.1,0.05", "-o", "one.h5")
    assert "step to the power" in first.stdout
    assert gwrm_child("accuracy", "--config", "one.h5", "-o", "two.h5", ranks=2).returncode == 0
    one, two = (gw.open(tmp_path / name) for name in ("one.h5", "two.h5"))
    for name in one:
        np.testing.assert_array_equal(one[name], two[name])
    assert gwrm("report", "one.h5").returncode == 0
    assert (tmp_path / "one.html").read_text().count("<img") == 2
    assert gwrm("export", "one.h5", "-o", "one.csv").returncode == 0
    assert (tmp_path / "one.csv").read_text().startswith("case,slope_X")
