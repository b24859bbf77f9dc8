import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gwrm_hpc as gw

SHORT = ["--time", 1, "--samples", 3]


@pytest.fixture
def blow_up(tmp_path):
    (tmp_path / "blow.toml").write_text('[equations]\ny = "y^2"\n[start]\ny = 1.0\n')
    return "blow.toml"


def test_the_defaults_are_those_of_python(gwrm):
    assert gwrm("ensemble", "-o", "run.h5").returncode == 0
    expected, found = gw.ensemble(gw.load_model("lorenz84")), gw.open("run.h5")
    assert found.configuration == expected.configuration
    assert_array_equal(found["error_growth"], expected["error_growth"])


def test_flags_reach_the_study(gwrm):
    flags = "--members 1e1 --seed 9007199254740993 --set F=17/2 --set G=2 --start 1,2,3 --start y=0"
    assert gwrm("ensemble", *SHORT, *flags.split(), "-o", "run.h5").returncode == 0
    model = gw.load_model("lorenz84").with_values({"F": 8.5, "G": 2}, [1, 0, 3])
    expected = gw.ensemble(model, time=1, samples=3, members=10, seed=2**53 + 1)
    assert_array_equal(gw.open("run.h5")["state"], expected["state"])


@pytest.mark.parametrize("command", ["ensemble", "solve"])
def test_info_repeats_the_summary(gwrm, command):
    *summary, where = gwrm(command, "--time", 1, "-o", "run.h5").stdout.splitlines()
    assert where.endswith("run.h5")
    assert gwrm("info", "run.h5").stdout.startswith("\n".join(summary))


def test_the_summary_does_not_depend_on_saving(gwrm):
    saved, unsaved = gwrm("ensemble", "-o", "run.h5").stdout, gwrm("ensemble").stdout
    assert saved.splitlines()[:6] == unsaved.splitlines()[:6]
    assert f"t = {gw.open('run.h5')['saturation_time']:.3g}," in saved
    assert "members per second" in saved


def test_failed_members_are_a_warning(gwrm, tmp_path, blow_up):
    (tmp_path / "starts.csv").write_text("y\n0.5\n2\n0.25\n")
    flags = ["--model", blow_up, "--start", "y=0.1", "--starts", "starts.csv", "-o", "run.h5"]
    status, _, stderr = gwrm("ensemble", *SHORT, *flags)
    assert status == 0
    assert stderr.startswith("gwrm: warning: 1 of 3 members failed")
    assert stderr.count("\n") == 1
    assert_allclose(gw.open("run.h5")["final"][:, 0], [1, np.nan, 1 / 3], rtol=1e-7)
    assert gwrm("report", "run.h5").returncode == 0
    assert "1 of 3 members failed" in (tmp_path / "run.html").read_text()
    assert "member 1 failed" in gwrm("ensemble", "--model", blow_up, "--starts", "run.h5").stderr


def test_solve_backward(gwrm, blow_up):
    gwrm("solve", "--model", blow_up, "--span", "0:-3", "--breakpoints", "-1,-2", "-o", "y.h5")
    assert_allclose(gw.open("y.h5").final, [0.25], rtol=1e-8)
    assert {-1, -2} <= set(gw.open("y.h5").edges)


def test_end_states_start_the_next_run(gwrm):
    gwrm("ensemble", *SHORT, "--members", 5, "-o", "first.h5")
    gwrm("export", "first.h5", "--field", "final", "-o", "first.csv")
    for starts in ("first.h5", "first.csv"):
        status, _, _ = gwrm("ensemble", *SHORT, "--starts", starts, "-o", "next.h5", "--force")
        assert status == 0
        assert_array_equal(gw.open("next.h5")["start"], gw.open("first.h5")["final"])
    assert "give 5 members" in gwrm("ensemble", *SHORT, "--starts=first.h5", "--members=9").stderr
    assert "other variables" in gwrm("ensemble", "--model", "lorenz96", "--starts", "first.h5")[2]


def test_a_stopped_run_exits_75(gwrm):
    flags = ["--members", 2e4, "--samples", 3, "--keep", "statistics", "-o", "run.h5"]
    status, stdout, stderr = gwrm("ensemble", *flags, "--walltime", 0.001)
    assert (status, stdout) == (75, "")
    assert "resume" in stderr
    assert gwrm("ensemble", *flags, "--resume").returncode == 0


@pytest.mark.parametrize("command", ["report", "export"])
def test_readers_replace_nothing_unasked(gwrm, tmp_path, command):
    gwrm("solve", "--time", 0, "-o", "run.h5")
    (tmp_path / "out").write_text("mine")
    assert gwrm(command, "run.h5", "-o", "out").returncode == 2
    assert (tmp_path / "out").read_text() == "mine"
    assert gwrm(command, "run.h5", "-o", "out", "--force").returncode == 0
    assert "0.96" in (tmp_path / "out").read_text()
    assert "result itself" in gwrm(command, "run.h5", "-o", "run.h5", "--force").stderr


@pytest.mark.parametrize("command", ["info", "report", "export"])
def test_readers_name_what_is_wrong_with_a_file(gwrm, tmp_path, command):
    gwrm("ensemble", *SHORT, "-o", "run.h5")
    whole = (tmp_path / "run.h5").read_bytes()
    (tmp_path / "short.h5").write_bytes(whole[: len(whole) // 2])
    for name in ("newer.h5", "trimmed.h5"):
        (tmp_path / name).write_bytes(whole)
    with h5py.File("newer.h5", "a") as file:
        file.attrs["format_version"] = 1000
    with h5py.File("trimmed.h5", "a") as file:
        del file["error_growth"]
    with h5py.File("foreign.h5", "w") as file:
        file["x"] = [1.0]

    causes = {
        "short.h5": "cut short",
        "newer.h5": "upgrade",
        "trimmed.h5": "error_growth",
        "foreign.h5": "not a result",
    }
    for name, cause in causes.items():
        status, stdout, stderr = gwrm(command, name)
        assert (status, stdout, stderr.count("\n")) == (2, "", 1)
        assert cause in stderr
    assert not list(tmp_path.glob("*.html"))
