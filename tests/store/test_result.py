import pickle
import subprocess
import tracemalloc
from contextlib import closing

import h5py
import numpy as np
import pytest
import xarray

import gwrm_hpc as gw
from gwrm_hpc.errors import InputError
from gwrm_hpc.store.partial import PartialFile
from gwrm_hpc.store.provenance import commit, root_attributes
from gwrm_hpc.store.reading import open_result
from gwrm_hpc.store.result import make_result
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.studies.runner import run
from gwrm_hpc.studies.worker import Blocks
from tests.parallel.toy import Toy, assert_identical

CUBE = Schema({"x": None, "y": None, "z": None}, {"cube": Field(("x", "y", "z"), "counting")})


@pytest.fixture
def result(tmp_path):
    return run(Toy(), tmp_path / "run.h5")


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_opens_a_file_and_saves_it_again(result, tmp_path, engine):
    with xarray.open_dataset(result.path, engine=engine) as dataset:
        assert dict(dataset.sizes) == {"member": 100, "column": 4, "seventh": 15, "nothing": 0}
        assert dataset.value.sel(column="σ0")[2] == np.sin(2)
        xarray.testing.assert_identical(dataset, result.to_xarray())
        dataset.to_netcdf(tmp_path / "again.nc", engine=engine)
    again = open_result(tmp_path / "again.nc")
    assert_identical(again, result)
    assert again.attributes == result.attributes


def test_a_file_says_what_ran_and_where(result):
    assert (result.study, result.configuration) == ("toy", Toy().configuration())
    assert (result.dimensions("value"), result.shape("value")) == (("member", "column"), (100, 4))
    assert result.description("value") == "sines"
    assert result.attributes["numpy_version"] == np.__version__
    assert result.attributes["ranks"] == result.attributes["format_version"] == 1
    assert {"commit", "cpu", "vector_width", "mpi_library", "elapsed"} <= set(result.attributes)
    assert "value(member: 100, column: 4)" in repr(result)
    with pytest.raises(KeyError, match="did you mean 'value'"):
        result["values"]


def test_saving_keeps_everything_and_replaces_only_by_force(result, tmp_path):
    copy = open_result(run(Toy()).save(tmp_path / "copy.h5"))
    assert_identical(copy, result)
    assert_identical(pickle.loads(pickle.dumps(copy)), result)
    with pytest.raises(InputError, match="already exists"):
        result.save(copy.path)
    assert_identical(open_result(result.save(result.path, force=True)), copy)


def test_a_large_configuration_and_odd_attributes_are_valid_netcdf(tmp_path):
    configuration = {"equations": {f"σ{i}": "x + " * 200 for i in range(400)}, "n": np.int64(3)}
    labels = {"flag": True, "names": ["a", "b"], "range": (1.0, 2.0)}
    schema = Schema(
        {"none": 0},
        {"word": Field((), "", "str", attributes=labels), "none": Field(("none",), "", "str")},
    )
    path = make_result("odd", configuration, schema, {"word": "é", "none": []}).save(tmp_path / "o")
    assert open_result(path).configuration == configuration
    assert open_result(path)["word"] == "é"
    with xarray.open_dataset(path, engine="netcdf4") as dataset:
        assert (dataset.word.flag, dataset.word.names) == (1, '["a", "b"]')
        dataset.to_netcdf(tmp_path / "again.nc")


@pytest.mark.parametrize(
    "index",
    [
        -1,
        np.s_[1:4, ..., 0],
        np.s_[::-2, 1],
        np.s_[:, [2, 0]],
        np.s_[[3, 1, 3], :, [0, 1, 0]],
        np.s_[2, :, [1, 0]],
        np.s_[..., ::-1],
        np.s_[4:2],
        np.arange(5) > 2,
        [],
    ],
)
def test_read_indexes_as_numpy_does(tmp_path, index):
    cube = np.arange(30.0).reshape(5, 3, 2)
    path = make_result("cube", {}, CUBE, {"cube": cube}).save(tmp_path / "cube.h5")
    np.testing.assert_array_equal(open_result(path).read("cube", index), cube[index], strict=True)


def test_a_large_array_is_not_loaded_until_it_is_asked_for(tmp_path):
    path = make_result("cube", {}, CUBE, {"cube": np.ones((300, 100, 100))}).save(tmp_path / "c")
    open_result(path).to_xarray()
    tracemalloc.start()
    result = open_result(path)
    assert "cube" in result
    assert result.read("cube", 7).sum() == result.to_xarray().cube[7].sum() == 10_000
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < path.stat().st_size / 4


def set_attribute(path, name, value):
    with h5py.File(path, "r+") as file:
        file.attrs[name] = value


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_bytes(b""), "not HDF5"),
        (lambda path: path.write_text("x,y\n1,2\n"), "not HDF5"),
        (lambda path: path.write_bytes(path.read_bytes()[:-10]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes()[:60] + bytes(10**5)), "damaged"),
        (lambda path: h5py.File(path, "w").close(), "not a result of gwrm"),
        (lambda path: set_attribute(path, "format_version", 2), "has format 2.*upgrade"),
        (lambda path: set_attribute(path, "study", 3), "not a result of gwrm"),
        (lambda path: set_attribute(path, "configuration", "[]"), "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_gets_one_line(result, spoil, message):
    spoil(result.path)
    with pytest.raises(InputError, match=message) as refusal:
        gw.open(result.path)
    assert "run.h5" in str(refusal.value) and "\n" not in str(refusal.value)


def test_zeros_in_the_structure_are_refused_and_hide_no_array(result, tmp_path):
    """As an interrupted copy may leave them. In a heap of strings they can make HDF5 hang."""
    whole, spoilt, refusals = result.path.read_bytes(), tmp_path / "spoilt.h5", 0
    for start in [whole.index(b"GCOL") + 16, *range(0, len(whole) - 64, 397)]:
        spoilt.write_bytes(whole[:start] + bytes(64) + whole[start + 64 :])
        try:
            assert list(dict(open_result(spoilt))) == list(result)
        except InputError:
            refusals += 1
    assert refusals > 5


def test_rows_beyond_4_gb_land_in_their_places(tmp_path):
    """Only the last block is written, so the file is nearly all hole."""
    study = Toy(6_000_000, width=100)
    with closing(PartialFile(tmp_path / "big.h5", study.schema(), {}, False, False)) as file:
        file.begin(study.items, study.block, 0)
        last = range(study.items - 3, study.items)
        rows, summary = Blocks(study, study.schema()).compute(last)
        file.place(last, rows)
        whole = {name: np.asarray(values) for name, values in study.finish(summary).items()}
        file.publish(whole, root_attributes("toy", {}, {}))
    assert file.target.stat().st_size > 2**32
    np.testing.assert_array_equal(gw.open(file.target).read("value", np.s_[-3:]), rows["value"])


def test_arrays_that_contradict_their_schema_are_refused():
    with pytest.raises(ValueError, match="has 3 along x, not 2"):
        make_result("", {}, Schema({"x": 2}, {"a": Field(("x",), "")}), {"a": [1, 2, 3]})


def test_the_commit_is_the_packages_own_or_unknown(tmp_path):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True)

    package = tmp_path / "gwrm_hpc"
    package.mkdir()
    (tmp_path / "pyproject.toml").write_text('name = "another"')
    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "Begin")
    assert commit(package) == "unknown"
    (tmp_path / "pyproject.toml").write_text('name = "gwrm-hpc"')
    assert commit(package) == git("rev-parse", "HEAD").strip() + "-dirty"
    assert commit(tmp_path / "site-packages" / "gwrm_hpc") == "unknown"
    (package / "_commit.txt").write_text("abc123\n")
    assert commit(package) == "abc123"
