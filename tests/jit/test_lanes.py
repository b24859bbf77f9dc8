"""A member's numbers and counts depend on its own start and parameters, and on nothing else."""

import numpy as np
import pytest

import gwrm_hpc as gw
from gwrm_hpc.integrators.catalogue import METHODS, parse_method
from gwrm_hpc.integrators.propagator import propagator

# A forced van der Pol oscillator. `burst` makes it blow up, and `fuel` ends its domain at a time.
MODEL = gw.Model(
    {"x": "v + burst*x^2", "v": "mu*(1 - x^2)*v - x + sqrt(fuel - t)"},
    {"mu": 1.0, "burst": 0.0, "fuel": 9.0},
)
SPAN, TIMES = (0.0, 2.0), np.linspace(0, 2, 9)
MEMBERS = 37
STIFF, FAILING = 2, [5, 11, 17, 23]


def members():
    rng = np.random.default_rng(0)
    starts = rng.uniform(-2, 2, (MEMBERS, 2))
    parameters = np.tile([1.0, 0.0, 9.0], (MEMBERS, 1))
    parameters[:, 0] = rng.uniform(0, 5, MEMBERS)  # so that they take different numbers of steps
    starts[STIFF], parameters[STIFF, 0] = (2, 0), 3000
    starts[5], parameters[5] = (2, 1), (0, 3, 9)  # blows up
    parameters[11, 2] = -1  # NaN from the start
    parameters[17, 2] = 0.7  # NaN on the way
    starts[23] = 1e200  # overflows
    return starts, parameters


def records(method, order, lanes=None):
    """The bytes of all that is known of each member, when they queue in this order."""
    starts, parameters = members()
    with pytest.MonkeyPatch.context() as patch:
        if lanes:
            patch.setenv("GWRM_LANES", lanes)
        solver = propagator(MODEL._system, parse_method(method))
        batch = solver.run(starts[order], parameters[order], SPAN, TIMES, series=True)
        sampled = solver.run(starts[order], parameters[order], SPAN, TIMES)
    np.testing.assert_array_equal(sampled.final, batch.final)
    np.testing.assert_array_equal(sampled.states, batch.states)
    assert batch.status[np.isin(order, FAILING)].all()
    assert not batch.status[~np.isin(order, [STIFF, *FAILING])].any()
    found = []
    for place, member in enumerate(order):
        _, *pieces = batch.pieces.take(batch.pieces.member == place)
        # A lane's samples may cost calls, but those that fall due in its neighbours must not.
        outcomes = batch.outcomes[place], sampled.outcomes[place]
        arrays = *outcomes, batch.final[place], batch.states[place], *pieces
        found.append((member, [np.where(np.isnan(a), np.nan, a).tobytes() for a in arrays]))
    return found


@pytest.mark.parametrize("method", METHODS)
def test_a_member_is_the_same_in_any_lane_and_company(method):
    everyone, rng = np.arange(MEMBERS), np.random.default_rng(1)
    expected = dict(records(method, everyone))
    among_failures = np.insert(np.resize(FAILING, 30), [3, 12, 25], [0, 1, STIFF])
    for order in (rng.permutation(everyone), among_failures, np.full(17, 3), [4], [STIFF], [17]):
        for member, record in records(method, np.array(order)):
            assert record == expected[member], f"member {member} in the queue {order}"


@pytest.mark.parametrize("method", METHODS)
def test_a_member_is_the_same_at_every_width(method):
    scalar, *others = (records(method, np.arange(MEMBERS), lanes) for lanes in ("1", "4", "8"))
    for other in others:
        assert [m for (m, a), (_, b) in zip(scalar, other, strict=True) if a != b] == []


@pytest.mark.parametrize("order", [5, 8, 12])
def test_a_lone_trajectory_is_the_same_at_every_width(order, monkeypatch):
    def series(lanes):
        monkeypatch.setenv("GWRM_LANES", lanes)
        return gw.solve(MODEL, SPAN, start=[2, 1], method=gw.Gwrm(order=order)).coefficients

    for lanes in ("1", "8"):
        np.testing.assert_array_equal(series(lanes), series("4"))
