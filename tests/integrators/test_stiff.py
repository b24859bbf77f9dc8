"""gwrm on stiff models, with nothing set but the tolerance."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gwrm_hpc as gw

ROBERTSON = gw.Model(
    {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
    start={"a": 1, "b": 0, "c": 0},
)
VAN_DER_POL = gw.Model(
    {"x": "v", "v": "mu*(1 - x^2)*v - x"}, parameters={"mu": 1000}, start={"x": 2, "v": 0}
)
# Prothero and Robinson's problem: y = cos t, however stiff. The stiffness ends at `until`.
COSINE = gw.Model(
    {"y": "-where(t < until, k, 1)*(y - cos(t)) - sin(t)"},
    parameters={"k": 1e6, "until": 1e9},
    start={"y": 1},
)


def test_robertson_has_the_bari_test_sets_digits():
    solution = gw.solve(ROBERTSON, (0, 1e11), method="gwrm:atol=1e-20")
    expected = [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050]
    np.testing.assert_allclose(solution.final, expected, rtol=1e-9)
    assert solution.work.intervals < 500


def test_van_der_pol_has_the_bari_test_sets_digits():
    solution = gw.solve(VAN_DER_POL, (0, 2000))
    np.testing.assert_allclose(solution.final, [1.706167732170469, -8.928097010248125e-4], 1e-7)
    assert solution.work.intervals < 500


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-9])
def test_loose_tolerances_keep_robertsons_concentrations_in_bounds(tolerance):
    solution = gw.solve(ROBERTSON, (0, 1e11), method=gw.Gwrm(rtol=tolerance, atol=tolerance))
    np.testing.assert_allclose(solution.final, [0, 0, 1], atol=max(tolerance, 3e-8))


@pytest.mark.parametrize("k", [1e2, 1e4, 1e6, 1e10, 1e16])
def test_the_series_is_within_tolerance_between_the_nodes_too(k):
    solution = gw.solve(COSINE, (0, 100), parameters={"k": k})
    times = np.linspace(0, 100, 5001)
    np.testing.assert_allclose(solution(times)[:, 0], np.cos(times), rtol=2e-9, atol=2e-9)
    assert solution.work.intervals < 400


def test_newton_is_left_when_the_stiffness_ends():
    early, late = (gw.solve(COSINE, (0, end), parameters={"until": 10}) for end in (20, 200))
    assert 0 < late.work.factorisations < 1.2 * early.work.factorisations
    assert late.final[0] == pytest.approx(np.cos(200), abs=1e-9)


def test_a_model_that_is_not_stiff_never_factorises():
    assert gw.solve("lorenz84", (0, 500)).work.factorisations == 0
    assert gw.solve("lorenz84", (0, 5), method="gwrm:max_step=1e-3").work.factorisations == 0


def test_a_stiff_backward_span():
    solution = gw.solve(COSINE, (0, -30), parameters={"k": -1e7})
    assert solution(-12.3)[0] == pytest.approx(np.cos(12.3), abs=5e-9)
    assert solution.work.intervals < 200


def test_leaving_a_stiff_contact_is_noticed():
    """Inside the wall Newton's corrections are tiny, and would stay so with a stale Jacobian."""
    wall = gw.Model({"y": "where(y > 1, -1e8*(y - 1), 0) + cos(t)"}, start={"y": 0.5})
    solution = gw.solve(wall, (0, 3), method="gwrm:rtol=1e-7,atol=1e-7")
    assert solution.work.factorisations > 0
    assert solution.final[0] == pytest.approx(np.sin(3), abs=1e-6)


def test_a_diffusing_lattice_matches_scipys_radau():
    def reaction_diffusion(t, u):
        return 1e5 * (np.roll(u, 1) - 2 * u + np.roll(u, -1)) + u * (1 - u) * (1 + np.arange(30))

    start = np.linspace(0.01, 0.1, 30)
    solution = gw.solve(gw.Model.from_function(reaction_diffusion, start=start), (0, 0.5))
    peer = solve_ivp(reaction_diffusion, (0, 0.5), start, "Radau", rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(solution.final, peer.y[:, -1], atol=1e-8)
    assert solution.work.intervals < 300


def test_stiff_and_gentle_members_share_an_ensemble_and_keep_their_own_numbers():
    model = gw.Model({"y": "-k*(y - cos(t)) - sin(t)", "k": "0"}, start={"y": 1, "k": 1})
    starts = np.column_stack([np.ones(19), 10.0 ** (np.arange(19) % 9)])
    result = gw.ensemble(model, time=20, starts=starts, samples=41)
    assert not result["status"].any()
    expected = np.tile(np.cos(result["time"]), (19, 1))
    np.testing.assert_allclose(result["state"][:, :, 0], expected, atol=5e-9)
    for member in (0, 3, 8):
        alone = gw.ensemble(model, time=20, starts=starts[[member]], samples=41)
        assert np.array_equal(alone["final"][0], result["final"][member])
