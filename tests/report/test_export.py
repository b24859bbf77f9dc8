import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gwrm_hpc as gw
from gwrm_hpc.errors import InputError
from gwrm_hpc.report import export
from gwrm_hpc.report.sampling import slabs
from gwrm_hpc.store.result import make_result
from gwrm_hpc.store.schema import Field, Schema

CUBE = np.random.default_rng(0).normal(size=(2, 5, 3)) * 1e-7


def result_with(variables=("x", "y", "z")):
    """A study that the exporter has never heard of."""
    fields = {
        "F": Field(("F",), ""),
        "variable": Field(("variable",), "", "str"),
        "cube": Field(("F", "member", "variable"), ""),
        "status": Field(("F", "member"), "", "int8"),
        "total": Field((), ""),
    }
    arrays = {
        "F": [7.5, 8.5],
        "variable": variables,
        "cube": CUBE,
        "status": np.arange(10).reshape(2, 5),
        "total": -1.5,
    }
    return make_result("novel", {}, Schema({"F": 2, "member": 5, "variable": 3}, fields), arrays)


def table(result, *names):
    stream = io.StringIO()
    export.write_csv(export.choose_sheet(result, names), stream)
    return list(csv.reader(io.StringIO(stream.getvalue())))


@pytest.mark.parametrize("cells", [1, 13, 31, 10**6])
def test_every_bit_arrives_whatever_the_batch(monkeypatch, cells):
    monkeypatch.setattr(export, "CELLS_A_BATCH", cells)
    header, *rows = table(result_with(), "cube", "status")
    assert header == ["F", "member", "cube_x", "cube_y", "cube_z", "status"]
    assert [row[:2] for row in rows] == [[F, str(m)] for F in ("7.5", "8.5") for m in range(5)]
    assert_array_equal(np.array(rows, dtype=float)[:, 2:5], CUBE.reshape(10, 3))
    assert [row[5] for row in rows] == list("0123456789")


def test_scalars_and_coordinates():
    assert table(result_with(), "total") == [["total"], ["-1.5"]]
    assert table(result_with(), "F") == [["F"], ["7.5"], ["8.5"]]


def test_text_stays_text():
    result = result_with(["=1+1", 'a,"b"\nc', " @σ"])
    expected = ["'=1+1", 'a,"b"\nc', "' @σ"]
    assert table(result, "cube")[0][2:] == expected
    assert [cell for (cell,) in table(result, "variable")[1:]] == expected


def test_a_variable_named_like_a_dimension_keeps_its_own_column():
    assert table(result_with(["F", "y", "z"]), "cube")[0][:3] == ["F", "member", "cube_F"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [((), "--field"), (("cub",), "did you mean 'cube'"), (("cube", "F"), "do not share")],
)
def test_refusals(names, cause):
    with pytest.raises(InputError, match=cause):
        table(result_with(), *names)


@pytest.mark.parametrize("most", [1, 3, 7, 20, 1000])
def test_slabs_are_bounded_and_cover_in_order(most):
    array = np.arange(60).reshape(3, 4, 5)
    parts = [array[slab].ravel() for slab in slabs(array.shape, most)]
    assert max(map(len, parts)) <= most
    assert_array_equal(np.concatenate(parts), np.arange(60))


def test_an_ensemble_gives_its_statistics_by_time(gwrm):
    gwrm("ensemble", "--time", 1, "--samples", 3, "-o", "run.h5")
    found = np.genfromtxt(io.StringIO(gwrm("export", "run.h5").stdout), delimiter=",", names=True)
    assert found["time"].tolist() == [0, 0.5, 1]
    assert_array_equal(found["error_growth_Y"], gw.open("run.h5")["error_growth"][:, 1])
    assert gwrm("export", "run.h5", "--field", "failed_member").stdout == "failure,failed_member\n"
    assert gwrm("export", "run.h5", "--samples", 5).returncode == 2


def test_a_solution_is_sampled(gwrm):
    gw.solve(gw.Model({"y": "y^2"}, start={"y": 1.0}), (0, -3)).save("y.h5")
    header, *rows = csv.reader(gwrm("export", "y.h5", "--samples", 4).stdout.splitlines())
    assert header == ["t", "y"]
    assert_allclose(np.array(rows, dtype=float), [[-t, 1 / (1 + t)] for t in range(4)], rtol=1e-7)
