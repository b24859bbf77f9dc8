"""Run the examples of the tutorial and of the page on solve, and check what they say."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import j0

import gwrm_hpc as gw

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def follow(gwrm, gwrm_child, tmp_path):
    """Do as a page says, in order. Returns the names that its Python has set."""

    def run(page, toml):
        names = {}
        for language, code in re.findall(
            r"```(\w+)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S
        ):
            if language == "toml":
                (tmp_path / toml).write_text(code)
            elif language == "python":
                exec(code, names)
            for words in map(shlex.split, code.splitlines() if language == "sh" else ()):
                launched = words[0] == "mpirun"
                outcome = gwrm_child(*words[4:], ranks=words[2]) if launched else gwrm(*words[1:])
                assert outcome.returncode == 0, outcome.stderr
        return names

    return run


def test_the_tutorial(follow):
    names = follow("tutorial.md", "dynamo.toml")
    model = gw.load_model("dynamo.toml")
    settings = {"rtol": 1e-12, "atol": 1e-12, "events": lambda t, y: y[0]}
    theirs = solve_ivp(model.rhs, (0, 12.5), model.start, "DOP853", **settings)
    assert names["state"] == pytest.approx(theirs.y[:, -1], abs=1e-8)
    assert names["reversals"][:2] == pytest.approx(theirs.t_events[0], abs=1e-8)
    assert (len(names["reversals"]), round(names["reversals"][0], 6)) == (15, 0.628687)
    assert names["drift"] < 1e-6
    assert names["horizon"] == pytest.approx(37, abs=2)
    assert 0 < names["share_positive"] < 1
    assert names["exponents"] == pytest.approx([0.127, 0, -4.127], abs=0.005)
    assert names["largest_by_mu"][2] == pytest.approx(0.127, abs=0.01)
    close = gw.ensemble(model, time=20, members=1000)["final"]
    assert np.median(np.abs(names["short"]["final"] - close).max(axis=1)) < 3e-5


def test_the_page_on_solve(follow, gwrm):
    names = follow("solve.md", "study.toml")
    assert gw.open("spring.h5").roots("v")[:2] == pytest.approx([np.pi / 4, 3 * np.pi / 4])
    assert (len(names["times"]), names["flight"].stopped_by) == (2, 1)
    assert names["bounce"].events[0].times == pytest.approx([18 / 9.81])
    assert names["run"].sol(7.0) == pytest.approx([j0(7)], abs=1e-8)
    assert "stopped by the event 'section'" in gwrm("solve", "--config", "study.toml").stdout
