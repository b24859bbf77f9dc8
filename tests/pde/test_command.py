"""`gwrm pde`, and what reads its file."""

import io

import numpy as np
import pytest
import xarray

import gwrm_hpc as gw
from gwrm_hpc.integrators.pde.method import parse_pde_method
from tests.pde import exact


def test_a_file_holds_the_series_and_repeats_its_run(gwrm, tmp_path):
    done = gwrm("pde", "--model", "heat", "--over", "Kappa=0.1:0.2", "-o", "a.h5")
    assert done.returncode == 0 and "kappa = 0.1 to 0.2" in done.stdout
    assert f"{exact.heat(1, 0.5, 0.15):.8f}"[:-1] in done.stdout
    family = gw.open(tmp_path / "a.h5")
    assert isinstance(family, gw.PdeSolution)
    assert family(0.1, 0.3, kappa=0.12) == pytest.approx([exact.heat(0.1, 0.3, 0.12)], abs=2e-9)
    assert family([], 0.3, kappa=0.12).shape == (0, 1)
    with xarray.open_dataset(tmp_path / "a.h5") as dataset:
        assert dataset["series"].dims[2:] == ("time_mode", "space_mode", "parameter_mode")

    assert gwrm("pde", "--config", "a.h5", "-o", "b.h5").returncode == 0
    assert np.array_equal(gw.open(tmp_path / "b.h5").coefficients, family.coefficients)
    assert "already exists" in gwrm("pde", "-o", "b.h5").stderr
    assert "parameter_mode" in gwrm("info", "a.h5").stdout


def test_flags_win_over_a_study_file(gwrm, tmp_path):
    study = 'model = "wave"\ntime = 0.25\n[set]\nA = 0\n[start]\nu = "x"\nv = "sin(pi*x)"\n'
    (tmp_path / "study.toml").write_text(study)
    done = gwrm("pde", "--config", "study.toml", "--start", "u=max(0, -1)", "-o", "a.h5")
    assert done.returncode == 0
    assert gw.open(tmp_path / "a.h5")(0.25, 0.5) == pytest.approx(
        0.5**0.5 * np.array([1 / np.pi, 1])
    )


def test_export_and_page(gwrm, tmp_path):
    gw.pde("wave", (0, 1), over={"omega": (2, 2.1)}).save(tmp_path / "a.h5")
    table = gwrm("export", "a.h5", "--samples", 7).stdout
    assert table.startswith("omega,t,x,u,v\n")
    rows = np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1)
    assert len(rows) == 5 * 7 * 7
    assert np.abs(rows[:49, 3:] - exact.wave(rows[:49, 1], rows[:49, 2])).max() < 1e-8

    assert gwrm("report", "a.h5").returncode == 0
    page = (tmp_path / "a.html").read_text()
    assert "The solution in space and time" in page and "Dependence on omega" in page
    assert page.count("<img") == 4


def test_the_page_of_a_solution_at_rest(gwrm):
    assert gwrm("pde", "--start", "u=0", "-o", "a.h5").returncode == 0
    assert gwrm("report", "a.h5")[::2] == (0, "")


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--set", "nu=-1"], 2, "ill posed"),
        (["--start", "sin(x)"], 2, "NAME=VALUE"),
        (["--time", "1", "--span", "0:2"], 2, "either time or span"),
        (["--model", "lorenz84"], 2, "unknown model with a space dimension"),
        (["--method", "gwrm:max_modes=24"], 1, "not resolved by 24 modes"),
    ],
)
def test_a_failure_is_one_line_and_no_file(gwrm, tmp_path, flags, status, message):
    done = gwrm("pde", *flags, "-o", "a.h5")
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "a.h5").exists()


def test_compare_races_the_rivals(gwrm, tmp_path):
    methods = ["gwrm", "rk4:order=4", "crank-nicolson"]
    flags = [f"--method={method}" for method in methods]
    flags += ["--start", "u=sin(pi*x)", "--set", "nu=0.1", "--error", 1e-2, "--repeats", 1, "-q"]
    done = gwrm("compare", "--model", "burgers", *flags, "-o", "a.h5")
    assert done.returncode == 0 and "For an error of 0.01" in done.stdout
    result = gw.open(tmp_path / "a.h5")
    assert result["reference_error"] < 1e-11 and not result["status"].any()
    for method in methods:
        errors = result["error"][result["method"] == method]
        assert errors[0] < 0.1 and errors[-1] < 1e-5

    # An error is the true one, and the pilot runs take RK4 close to its stability limit.
    x, first = np.linspace(0, 1, 101), str(result["setting"][0])
    found = gw.pde("smooth-burgers", (0, 1), method=first)(1, x)[:, 0]
    assert result["error"][0] == pytest.approx(np.abs(found - exact.smooth_burgers(1, x)).max())
    finest = parse_pde_method(str(result["setting"][result["method"] == "rk4:order=4"][-1]))
    assert 0.85 < finest.step / (2.785 / (16 / 3 * 0.1 * finest.cells**2)) < 1.1

    again = gwrm("compare", "--config", "a.h5", "--method", "rk4:order=4,cells=20,step=0.01")
    assert again.returncode == 0 and "1 finished" in again.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"members": 4}, "no members"), ({"methods": "dop853"}, "unknown method 'dop853'")],
)
def test_compare_refuses_what_is_for_ordinary_models(arguments, message):
    with pytest.raises(gw.InputError, match=message):
        gw.compare("heat", **arguments)


def test_a_rival_keeps_its_order_in_a_variable_without_conditions():
    methods = [f"rk4:cells={cells},step=0.001" for cells in (100, 200)]
    coarse, fine = gw.compare("wave", methods=methods, repeats=1)["error"]
    assert coarse / fine == pytest.approx(4, rel=0.05)
