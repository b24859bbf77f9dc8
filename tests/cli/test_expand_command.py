"""`gwrm expand` and `gwrm ensemble --surrogate`, their files, and the docs' example."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
import xarray

import gwrm_hpc as gw

DECAY = '[equations]\nx = "-k*x"\n[parameters]\nk = 1\n[start]\nx = 1\n'


def test_a_series_is_saved_read_exported_drawn_and_repeated(gwrm, tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY)
    made = gwrm("expand", "--model", "decay.toml", "--over", "K=1/2:2", "--time", 3, "-o", "a.h5")
    assert (made.returncode, made.stderr) == (0, "")
    assert re.search(r"over +k from 0.5 to 2\n.*\nhorizon +none", made.stdout)
    assert gw.open("a.h5")(2.5, k=1.2) == pytest.approx(np.exp(-3), abs=1e-10)

    rows = list(csv.DictReader(io.StringIO(gwrm("export", "a.h5", "--samples", 4).stdout)))
    assert [row["t"] for row in rows[::3]] == ["0.0", "3.0"]
    assert float(rows[2]["mean_x"]) == pytest.approx((np.exp(-1) - np.exp(-4)) / 3, abs=1e-10)
    assert gwrm("report", "a.h5", "-o", "a.html").returncode == 0
    assert (tmp_path / "a.html").read_text().count("<img") == 3

    assert gwrm("expand", "--config", "a.h5", "-o", "b.h5").returncode == 0
    with xarray.open_dataset("a.h5") as first, xarray.open_dataset("b.h5") as second:
        xarray.testing.assert_equal(first, second)
        # As the docs tell a reader of the file to do it.
        shape = first["order"][0].values + 1
        series = first["series"].values[: shape.prod()].reshape(*shape, -1)
        value = np.polynomial.chebyshev.chebval2d(1, 1, series)
        assert value == pytest.approx(np.exp(-2 * float(first["edge"][1])), abs=1e-10)


def test_the_default_is_the_papers_box_and_a_horizon_is_a_warning(gwrm):
    done = gwrm("expand", "--time", 50, "--max-order", 8)
    assert done.returncode == 0
    assert "X from 0.96 to 0.97, Y from -1.1 to -1.09, Z from 0.5 to 0.51" in done.stdout
    assert re.search(r"horizon +t = \S+: order 8 no longer resolves", done.stdout)
    assert re.fullmatch(r"gwrm: warning: the series ends at t = .*\n", done.stderr)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--over", "F=8"], "write FIRST:LAST"),
        (["--over", "Q=1:2"], "unknown parameter or variable 'Q'"),
        (["--over", "F=7:8,G=1:2", "--over", "X=0:1,Y=0:1"], "at most 3 ranges"),
        (["--model", "lorenz96:n=4"], "name the ranges with --over"),
        (["--time", 1, "--span", "0:2"], "either time or span"),
    ],
)
def test_bad_flags_get_one_line(gwrm, flags, message):
    done = gwrm("expand", *flags)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_a_surrogate_says_where_it_ends(gwrm, tmp_path):
    method = "gwrm:rtol=1e-12,atol=1e-12"
    flags = "--model", "lorenz63", "--perturbation", 1e-6, "--method", method, "--members", 9
    made = gwrm("ensemble", "--surrogate", *flags, "-q", "-o", "a.h5")
    assert made.returncode == 0
    assert re.search(r"series +ends at t = .*later samples are NaN", made.stdout)
    assert "--members is not used" in made.stderr
    assert "the statistics are NaN after" in made.stderr
    assert gwrm("export", "a.h5").stdout.splitlines()[-1] == "50.0" + ",nan" * 12
    assert gwrm("report", "a.h5", "-o", "a.html").returncode == 0
    assert "run the ensemble with members" in (tmp_path / "a.html").read_text()
    assert gwrm("ensemble", "--config", "a.h5", "-o", "b.h5").returncode == 0
    np.testing.assert_array_equal(gw.open("b.h5")["error_growth"], gw.open("a.h5")["error_growth"])


@pytest.mark.parametrize(
    ("command", "field"), [(["expand"], "series"), (["ensemble", "--surrogate", "-q"], "spread")]
)
def test_two_ranks_give_one_summary_and_the_same_numbers(gwrm, gwrm_child, command, field):
    assert gwrm(*command, "--time", 2, "-o", "one.h5").returncode == 0
    two = gwrm_child(*command, "--time", 2, "-o", "two.h5", ranks=2)
    assert (two.returncode, two.stderr, two.stdout.count("study")) == (0, "", 1)
    with xarray.open_dataset("one.h5") as first, xarray.open_dataset("two.h5") as second:
        xarray.testing.assert_equal(first[field], second[field])


def test_the_docs_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/expand.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    direct = gw.ensemble(time=2.5, members=1, parameters={"F": 8.03}, method="gwrm:rtol=1e-13")
    assert names["family"](2.5, F=8.03) == pytest.approx(direct["base"][-1], abs=1e-8)
