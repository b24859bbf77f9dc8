"""`gwrm lyapunov`: its flags, its file, its page, and its ranks."""

import numpy as np
import pytest
import xarray as xr

import gwrm_hpc as gw
from gwrm_hpc.report.spectra import with_error

SHORT = ("lyapunov", "--model", "lorenz63", "--time", 30, "--transient", 10, "-q")


def assert_identical(path, other):
    first, second = gw.open(path), gw.open(other)
    assert list(first) == list(second)
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def test_results_are_identical_on_one_two_and_three_ranks(gwrm, gwrm_child, tmp_path):
    flags = (*SHORT, "--time", 300, "--members", 35, "--scan", "rho=10:30:3", "--keep", "covariant")
    assert gwrm(*flags, "-o", "1.h5").returncode == 0
    for ranks in (2, 3):
        assert gwrm_child(*flags, "-o", f"{ranks}.h5", ranks=ranks).returncode == 0
        attributes = gw.open(tmp_path / f"{ranks}.h5").attributes
        assert attributes["ranks"] == ranks and attributes["blocks"] > 1
        assert_identical(tmp_path / "1.h5", tmp_path / f"{ranks}.h5")


def test_a_scan_opens_in_xarray_and_repeats_from_its_file(gwrm):
    flags = ("--scan", "sigma=9,10", "--scan", "RHO=10:30:3", "--box", "-5:5", "--box", "z=20:21")
    done = gwrm(*SHORT, "--members", 2, *flags, "-o", "scan.h5")
    assert "2 at each of 6 points" in done.stdout
    with xr.open_dataset("scan.h5") as run:
        assert run.lyapunov.dims == ("sigma", "rho", "member", "exponent")
        assert run.rho.values.tolist() == [10, 20, 30]
        assert (abs(run.start[:, :2]) < 5).all() and (run.start[:, 2] > 20).all()
        xr.testing.assert_allclose(run.divergence, -(run.sigma + 11 / 3) + 0 * run.divergence)
    assert gwrm("lyapunov", "--config", "scan.h5", "-o", "again.h5").returncode == 0
    assert_identical("scan.h5", "again.h5")
    table = gwrm("export", "scan.h5").stdout.splitlines()
    assert table[0].startswith("sigma,rho,member,lyapunov_0,") and len(table) == 13


def test_a_study_file_gives_scans_and_starts(gwrm, tmp_path):
    (tmp_path / "starts.csv").write_text("z,x,y\n3,1,2\n6,4,5\n")
    study = 'starts = "starts.csv"\n[scan]\nrho = "10:20:2"\nbeta = [1, 2, 3]\n'
    (tmp_path / "study.toml").write_text(study)
    assert gwrm(*SHORT, "--config", "study.toml", "--scan", "rho=5", "-o", "a.h5").returncode == 0
    result = gw.open("a.h5")
    assert result.shape("status") == (1, 3, 2) and result["rho"].tolist() == [5]
    assert result["start"].tolist() == [[1, 2, 3], [4, 5, 6]]
    assert gwrm("lyapunov", "--config", "a.h5", "-o", "again.h5").returncode == 0
    assert_identical("a.h5", "again.h5")


def test_a_parameter_named_like_a_dataset_and_members_that_fail(gwrm, tmp_path):
    model = '[equations]\nx = "a*x^2 + b*x + time"\n[parameters]\na = 1\nb = 0\ntime = 0\n'
    (tmp_path / "model.toml").write_text(model + "[start]\nx = 0\n")
    flags = ("--model", "model.toml", "--scan", "time=-1,1,-4", "--members", 2, "--chain", 0.1)
    done = gwrm(*SHORT, *flags, "-o", "run.h5")
    assert done.returncode == 0 and "2 of 6 members failed" in done.stderr
    with xr.open_dataset("run.h5") as run:
        exponents = run.lyapunov.sel({"scan.time": [-1, 1, -4]}).isel(member=0, exponent=0)
        np.testing.assert_allclose(exponents, [-2, np.nan, -4], atol=1e-6)
    assert gwrm("report", "run.h5", "-o", "run.html").returncode == 0
    assert "None of the first members reached the end" in (tmp_path / "run.html").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--scan", "rho=1:2"), "FIRST:LAST:COUNT"),
        (("--scan", "rho=1:2:1"), "must be from 2"),
        (("--scan", "rho=1:2:2.5"), "not a whole number"),
        (("--scan", "rho"), "NAME=VALUE"),
        (("--scan", "F=1:2:3"), "unknown parameter"),
        (("--box", "x=1"), "FIRST:LAST"),
    ],
)
def test_bad_ranges_are_refused(gwrm, flags, cause):
    done = gwrm(*SHORT, *flags)
    assert done.returncode == 2 and cause in done.stderr


def test_coexisting_attractors_are_reported_apart(gwrm, tmp_path):
    flags = ("--set", "rho=10", "--box", "-9:9", "--transient", 60, "--keep", "windows")
    lines = gwrm(*SHORT, *flags, "-o", "run.h5").stdout
    assert "x = 4.9, y = 4.9, z = 9" in lines and "x = -4.9, y = -4.9, z = 9" in lines
    assert gwrm("report", "run.h5", "-o", "run.html").returncode == 0
    page = (tmp_path / "run.html").read_text()
    assert page.count("<img") == 4 and "Finite-time exponents" in page


def test_the_summary_says_when_undecided_members_are_left_out(gwrm):
    assert "may bias" in gwrm(*SHORT, "--time", 16, "--members", 64).stdout
    assert "may bias" not in gwrm(*SHORT, "--time", 200).stdout


def test_the_page_of_a_scan_over_three_parameters(gwrm, tmp_path):
    scan = "sigma=9,10,rho=30:10:4,beta=2:3:3"
    assert gwrm(*SHORT, "--members", 2, "--scan", scan, "-o", "map.h5").returncode == 0
    assert gwrm("report", "map.h5", "-o", "map.html").returncode == 0
    page = (tmp_path / "map.html").read_text()
    assert "the regime of most members" in page and "At sigma = 10." in page
    assert "Along rho" in page and "At sigma = 10, beta = 2.5." in page


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.90561, 0.00123, "0.9056 ± 0.0012"),
        (-1e-6, 0.0012, "0.0000 ± 0.0012"),
        (-2.00000000001, 1e-12, "-2"),
        (1.234e-9, 5.6e-11, "1.234e-09 ± 5.6e-11"),
        (0.25, np.nan, "0.25"),
    ],
)
def test_numbers_are_rounded_by_their_errors(value, error, text):
    assert with_error(value, error) == text
