import pickle
import sys
import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel import progress
from gwrm_hpc.parallel.stopping import StopRequest
from gwrm_hpc.parallel.threads import THREAD_VARIABLES
from gwrm_hpc.store import capacity, rows
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.studies.runner import run, run_alone
from gwrm_hpc.studies.study import Block, Study, digest
from gwrm_hpc.studies.worker import Blocks, Worker
from tests.parallel.toy import Toy


@pytest.fixture(params=["memory", "file"])
def output(request, tmp_path):
    return tmp_path / "run.h5" if request.param == "file" else None


@pytest.mark.parametrize("items", [1, 3, 100])
def test_every_kind_of_field_arrives(output, items):
    result = run(Toy(items), output)
    values = np.sin(np.arange(items)[:, None] + np.arange(4) / 8)
    np.testing.assert_array_equal(result["value"], values)
    np.testing.assert_allclose(result["total"], values.sum(axis=0), atol=1e-13)
    assert result["index"].dtype == np.int32
    assert result["sevens"].tolist() == list(range(0, items, 7))
    assert result["none"].shape == (0, 4)
    assert result["column"].tolist() == ["σ0", "σ1", "σ2", "σ3"]
    assert (result["count"], result.path) == (items, output)


class Grid(Study):
    name, items = "grid", 6

    def configuration(self):
        return {}

    def schema(self):
        fields = {
            "pair": Field(("row", "column", "side"), "item and its negative", streamed=2),
            "word": Field(("row", "column"), "item times x", "str", streamed=2),
            "odd": Field(("row", "column"), "whether odd", "bool", streamed=2),
        }
        return Schema({"row": 2, "column": 3, "side": 2}, fields)

    def block_size(self):
        return 4

    def compute(self, items):
        pairs, words = [[i, -i] for i in items], ["x" * i for i in items]
        return Block({"pair": pairs, "word": words, "odd": [i % 2 == 1 for i in items]})

    def finish(self, summary):
        return {}


def test_items_may_span_several_dimensions(output):
    result = run(Grid(), output)
    assert result["pair"][1, 2].tolist() == [5, -5]
    assert result["word"].tolist() == [["", "x", "xx"], ["xxx", "xxxx", "xxxxx"]]
    assert result["odd"].tolist() == [[0, 1, 0], [1, 0, 1]]


def test_a_study_may_review_its_finished_rows(output):
    study = Toy()
    study.review = lambda rows: {"total": rows["value"][-1] * rows["index"][2]}
    np.testing.assert_array_equal(run(study, output)["total"], 2 * np.sin(99 + np.arange(4) / 8))


def test_rows_of_the_wrong_shape_are_never_written(output):
    study = Toy()
    study.values = lambda index: np.zeros((len(index), 5))
    with pytest.raises(ValueError, match=r"value of shape \(3, 5\)"):
        run(study, output)


def test_memory_does_not_grow_with_the_items_when_there_is_a_file(tmp_path):
    run(Toy(), tmp_path / "warm.h5")
    tracemalloc.start()
    result = run(Toy(50_000, block=500, width=100), tmp_path / "run.h5")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < result.path.stat().st_size / 10


def test_a_rank_that_cannot_reach_the_file_sends_bounded_messages():
    study = Toy(10**6, block=1000, width=1000)
    study.values = lambda index: np.zeros((len(index), 1000))
    relay = Worker(Blocks(study, study.schema()), 1000, StopRequest(), place=None)
    report = relay(range(1000))
    assert 0 < len(pickle.dumps(report)) < 30e6  # of the task's 8 GB
    assert [*report.done, *report.returned] == list(range(1000))


def test_a_run_that_cannot_fit_is_refused_with_its_size(output, tmp_path):
    study = Toy(10**14)
    study.prepare = pytest.fail
    with pytest.raises(InputError, match=r"needs 3\.6 PB"):
        run(study, output)
    assert not list(tmp_path.iterdir())


def test_fields_of_unknown_length_are_refused_by_the_studys_estimate(output, tmp_path):
    study = Toy()
    study.appended_bytes = lambda: 10**15
    with pytest.raises(InputError, match="needs 2 PB"):
        run(study, output)
    assert not study.computed and not list(tmp_path.iterdir())


def test_thread_pools_are_held_to_one_thread_and_given_back(monkeypatch):
    def sizes():
        return {pool["num_threads"] for pool in threadpool_info()}

    for name in THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    study, during = Toy(1), []
    study.pause = lambda _: during.append(sizes())
    with threadpool_limits(2):
        before = sizes()
        run(study)
        assert (during, sizes()) == ([{1}], before)


def test_growing_fields_stop_before_memory_runs_out(monkeypatch):
    monkeypatch.setattr(rows, "SURELY_FITS", 100)
    monkeypatch.setattr(capacity, "SURELY_FITS", 100)
    monkeypatch.setattr(capacity, "free_memory", iter([10**9, 0]).__next__)
    with pytest.raises(InputError, match="give an output file"):
        run(Toy(1000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forse": True}, "did you mean 'force'"),
        ({"force": "no"}, "force must be True or False"),
        ({"resume": True}, "need an output file"),
        ({"walltime": 10}, "need an output file"),
        ({"comm": "world"}, "comm must be an mpi4py communicator"),
        ({"output": 3}, "output must be a file name"),
        ({"output": "."}, "it is a folder"),
        ({"output": "nowhere/run.h5"}, "there is no folder"),
        ({"output": "x" * 250}, "too long"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    study = Toy()
    study.prepare = pytest.fail
    with pytest.raises(InputError, match=message):
        run(study, **options)
    assert not list(tmp_path.iterdir())


def test_run_alone_ignores_the_launcher(monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "4")
    assert run_alone(Toy())["count"] == 100


def test_progress_is_silent_unless_asked_and_plain_in_a_log(capsys, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0)
    run(Toy())
    assert capsys.readouterr() == ("", "")
    run(Toy(), progress=True)
    out, err = capsys.readouterr()
    assert err.startswith("toy: 3 of 100 members (3%), ")
    assert out == "" and "\r" not in err


def test_progress_is_a_bar_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run(Toy(6, seconds=0.35), progress=True)
    assert "\rtoy:  50%" in capsys.readouterr().err


def test_a_digest_tells_values_and_shapes_apart():
    values = np.arange(6.0).reshape(2, 3)
    assert digest(values) == digest(np.asfortranarray(values))
    assert len({digest(values), digest(values.reshape(3, 2)), digest(values + 1e-15)}) == 3
