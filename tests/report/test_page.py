import base64
import io
import tracemalloc
from html.parser import HTMLParser

import matplotlib.image
import numpy as np
import pytest

import gwrm_hpc as gw
from gwrm_hpc.report import plots
from gwrm_hpc.report.page import render
from gwrm_hpc.report.pages import ensemble
from gwrm_hpc.report.text import aligned
from gwrm_hpc.store.reading import open_result
from gwrm_hpc.store.result import make_result
from gwrm_hpc.store.schema import Field, Schema

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

HOSTILE = r"<script>alert(1)</script> $\undefined$ {{ 7*7 }} 漢"


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(render(result))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    @property
    def images(self):
        data = (address.split(",")[1] for address in self.addresses if address.startswith("data:"))
        return [matplotlib.image.imread(io.BytesIO(base64.b64decode(text))) for text in data]


@pytest.fixture(scope="module")
def run():
    return gw.ensemble(gw.load_model("lorenz84"), members=20, samples=51)


def altered(result, lengths=(), **arrays):
    """A result with some arrays replaced, and some dimensions filled out by repetition."""
    fields = {name: Field(result.dimensions(name), "", _dtype(result[name])) for name in result}
    sizes = {
        axis: length
        for name in result
        for axis, length in zip(result.dimensions(name), result.shape(name), strict=True)
    } | dict(lengths)
    filled = {
        name: np.resize(result[name], [sizes[axis] for axis in result.dimensions(name)])
        for name in result
    }
    return make_result(result.study, result.configuration, Schema(sizes, fields), filled | arrays)


def _dtype(array):
    return "str" if array.dtype.kind == "U" else array.dtype.name


def test_an_ensemble_page_is_self_contained_and_keeps_text_as_text(run):
    page = Page(altered(run, variable=[HOSTILE, "_y", "z"]))
    assert all(address.startswith(("data:image/png", "#")) for address in page.addresses)
    assert not page.tags & {"script", "link"}
    assert HOSTILE in page.text
    assert f"{run['mean'][-1, 1]:.6g}" in page.text
    assert len(page.images) == 3


def test_the_growth_figure_shows_the_data(run):
    figure = next(ensemble.sections(run)).blocks[0]
    total, first, *_ = figure.drawing.axes[0].lines
    assert total.get_ydata().tolist() == run["error_growth"].sum(axis=1).tolist()
    assert first.get_ydata().tolist() == run["error_growth"][:, 0].tolist()


def test_many_variables_get_a_map(run):
    assert len(Page(altered(run, {"variable": 400})).images) == 4


def test_an_ensemble_without_spread_or_members_is_drawn():
    model = gw.Model({"y": "y^2"}, start={"y": 0.0})
    still = gw.ensemble(model, time=1, members=1, perturbation=0, samples=2, keep="statistics")
    assert len(Page(still).images) == 2


def test_a_large_file_is_not_loaded(tmp_path):
    small = gw.ensemble(gw.load_model("lorenz84"), time=1, members=4, samples=2)
    large = open_result(altered(small, {"member": 10**6}).save(tmp_path / "large.h5"))
    tracemalloc.start()
    try:
        list(ensemble.sections(large))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 24e6  # the size of `final` alone


def test_a_solution_page(tmp_path):
    model = gw.Model({"y": "y^2"}, start={"y": 1.0}, name=HOSTILE)
    gw.solve(model, (0, -3)).save(tmp_path / "y.h5")
    page = Page(open_result(tmp_path / "y.h5"))
    assert f"Solve of {HOSTILE}" in page.text
    assert "dy/dty^2" in page.text
    assert len(page.images) == 2


def test_an_unknown_study_still_gets_its_settings():
    page = Page(make_result("../novel", {"depth": 12345}, Schema({}, {}), {}))
    assert "depth12345" in page.text


def test_logarithmic_axes_are_labelled_without_mathtext():
    with plots.house_style():
        drawing, (axes,) = plots.panels()
        axes.semilogy([1e-12, 1e-9])
        plots.png(drawing)
        assert "10⁻¹⁰" in [label.get_text() for label in axes.get_yticklabels()]


def test_control_characters_do_not_reach_the_terminal():
    assert aligned([("model", "a\x1b[2J\nb")]) == r"model  a\x1b[2J\nb"
