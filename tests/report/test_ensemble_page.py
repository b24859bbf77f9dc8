"""What an ensemble's summary and page say of its forecast."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gwrm_hpc as gw
from gwrm_hpc.report import plots
from gwrm_hpc.report.overview import summary
from gwrm_hpc.report.pages.ensemble import sections

BLOW_UP = gw.Model({"y": "y^2"}, start={"y": 0.1})


@pytest.fixture(scope="module")
def scored():
    return gw.ensemble(members=41, samples=101, truth="drawn")


def axes_of(result, title, block=0):
    section = next(section for section in sections(result) if section.title == title)
    return section.blocks[block].drawing.axes[0]


def test_the_summary_gives_the_measures_and_scores(scored):
    lines = dict(summary(scored))
    assert lines["doubling time"].startswith(f"{scored['doubling_time']:.3g} ")
    assert lines["horizon"].startswith(f"t = {scored['horizon']:.3g}, ")
    assert lines["CRPS"].startswith(f"{scored['crps'].mean():.4g} ")
    error, spread = (np.sqrt((scored[name] ** 2).mean()) for name in ("mean_error", "spread"))
    assert lines["error of mean"].startswith(f"{error:.4g}, beside a spread of {spread:.4g} ")


def test_the_plume_shows_the_truth_and_the_members_quantiles(scored):
    axes = axes_of(scored, "Plume")
    assert_allclose(axes.lines[2].get_ydata(), scored["truth"][:, 0])
    outline = axes.collections[-1].get_paths()[0].vertices
    at_end = np.unique(outline[outline[:, 0] == 50, 1])
    assert_allclose(at_end, np.sort(scored["final"][:, 0])[[10, 30]])


def test_the_score_figures_show_the_data(scored):
    assert_allclose(axes_of(scored, "Scores").lines[2].get_ydata(), scored["crps"].mean(axis=1))
    bars = [bar.get_height() for bar in axes_of(scored, "Scores", 1).patches]
    assert_allclose(bars, np.bincount(scored["rank"].astype(int).ravel(), minlength=42), atol=1e-9)


@pytest.mark.filterwarnings("ignore:the .* run failed")
@pytest.mark.parametrize(
    ("options", "label", "words"),
    [
        ({"truth": [0.8]}, "scores", "cut short by the truth run"),
        ({"start": [0.8], "starts": [[0.1]], "truth": [0.1]}, "error growth", "base run failed"),
        ({"starts": [[0.8]], "truth": "base"}, "error growth", "no member finished"),
        ({"horizon_error": 5, "keep": "statistics"}, "horizon", "stays under 5"),
    ],
)
def test_what_is_unknown_is_said_and_the_rest_is_drawn(options, label, words):
    result = gw.ensemble(BLOW_UP, time=2, samples=9, members=3, **options)
    assert words in dict(summary(result))[label]
    with plots.house_style():
        assert list(sections(result))
