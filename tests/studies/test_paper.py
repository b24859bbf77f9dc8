"""One small run of the whole paper, on two ranks. Nothing here depends on its times."""

import re

import numpy as np
import pytest

import gwrm_hpc as gw
from gwrm_hpc.report.claims import FAILS, HOLDS, IN_PART, claims, table12
from gwrm_hpc.studies.paper import case
from gwrm_hpc.studies.paper.study import Paper
from gwrm_hpc.studies.runner import run

SIZES = {"members": 16, "chain": 8, "repeats": 1}
FLAGS = [word for name, size in SIZES.items() for word in (f"--{name}", size)]


@pytest.fixture(scope="module")
def paper():
    return run(Paper(**SIZES))


def test_the_reference_against_128_bit_arithmetic():
    states = case.integrate(case.REFERENCE, 20, times=[2, 20]).states[0]
    exact = [
        (1.0813975867514223, 1.5004705318127476, 0.026073335342968813),
        (1.7789862295320371, 0.482557689541707, -0.1653282900156586),
    ]
    np.testing.assert_allclose(states, exact, atol=1e-11, rtol=0)


def test_every_row_of_table_4(paper):
    np.testing.assert_allclose(
        paper["table4_intervals"], paper["table4_published_intervals"], rtol=0.2
    )
    assert (paper["table4_error"] <= 3 * paper["table4_published_error"]).all()


def test_a_loose_tol_gives_the_papers_errors(paper):
    """There SIR's error outweighs the projection's, so this checks its stopping rule."""
    rows = paper["table5_tol"] == 1e-2
    ours, theirs = (paper[f"table5_{name}"][rows] for name in ("error", "published_error"))
    np.testing.assert_allclose(ours, theirs, rtol=0.05)


def test_table_1_leaves_out_roots_that_are_not_the_solution(paper):
    lengths = paper["table1_length"]
    assert (paper["table1_longest_converged"][:4] > lengths[:4] + 0.3).all()
    assert (paper["table1_error"] < 0.3).all() and (lengths >= paper["table1_newton_length"]).all()
    np.testing.assert_allclose(lengths, paper["table1_published_length"], atol=0.6)


def test_table_12_is_at_matched_accuracy(paper):
    errors = table12(paper, "error")
    for rival in ("rk4 matched", "gwrm matched"):
        assert 0.6 * errors["warm"] < errors[rival] <= errors["warm"]


def test_the_warm_start_saves_iterations_and_stays_within_the_error(paper):
    assert (paper["warm_iterations"] < paper["cold_iterations"])[paper["saving_time"] <= 10].all()
    early = paper["figure6_time"] <= 20
    assert (paper["warm_gap"] <= paper["cold_error"])[early].all()


def test_verdicts_follow_the_numbers(paper):
    def verdicts(**changes):
        return {claim.claim: claim.verdict for claim in claims({**paper, **changes})}

    ensembles, slope = "4 times faster than RK4 on ensembles", "ln E grows with the slope 0.27"
    for seconds, verdict in ((1, HOLDS), (2, IN_PART), (5, FAILS)):
        assert verdicts(table12_seconds=np.array([seconds, 9, 9, 4, 9]))[ensembles] == verdict
    for value, verdict in ((0.27, HOLDS), (0.22, IN_PART), (0.17, FAILS)):
        slopes = {f"table{n}_slope": np.full(4, value) for n in (8, 9, 10)}
        assert verdicts(**slopes)[slope] == verdict
    published = {
        f"table{n}_{c}": paper[f"table{n}_published_{c}"]
        for n in (3, 4, 7)
        for c in ("seconds", "error")
    }
    in_maple = verdicts(**published)
    assert in_maple["Cheaper than RK4 at high accuracy"] == HOLDS
    assert in_maple["Lobatto IIIC an order of magnitude slower"] == HOLDS


def test_two_ranks_give_the_same_numbers_and_a_whole_page(paper, gwrm, gwrm_child, tmp_path):
    outcome = gwrm_child("paper", *FLAGS, "-o", "new/paper", ranks=2)
    assert outcome.returncode == 0, outcome.stderr
    assert outcome.stdout.count("One-point contact") == 1
    saved = gw.open(tmp_path / "new/paper/paper.h5")
    assert set(saved) == set(paper)
    for name in paper:
        if not name.endswith("seconds"):
            np.testing.assert_array_equal(saved[name], paper[name], err_msg=name)
    page = (tmp_path / "new/paper/paper.html").read_text()
    for kind, count in (("Table", 12), ("Figure", 6)):
        numbers = re.findall(rf"<figcaption>{kind} (\d+)\.", page)
        assert sorted(map(int, numbers)) == list(range(1, count + 1))

    again = gwrm("paper", "-o", "new/paper")
    assert again.returncode == 2 and "--force" in again.stderr
    assert gwrm("export", "new/paper/paper.h5", "-o", "table4.csv").returncode == 0


@pytest.mark.parametrize(
    ("flags", "named"), [(["--members", 1], "members"), (["-o", "taken/paper"], "folder")]
)
def test_bad_input_is_refused_by_name(gwrm, tmp_path, flags, named):
    (tmp_path / "taken").touch()
    outcome = gwrm("paper", *flags)
    assert outcome.returncode == 2 and named in outcome.stderr
