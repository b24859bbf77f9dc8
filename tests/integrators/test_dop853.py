"""DOP853 against SciPy's, against closed forms, and on the inputs that trip adaptive methods."""

import math

import numpy as np
import pytest
from scipy.integrate import DOP853

import gwrm_hpc as gw

TIGHT = "dop853:rtol=1e-12,atol=1e-12"
LORENZ84_AT_20 = [1.7789862295320371, 0.482557689541707, -0.1653282900156586]  # 128-bit

# Each model costs a link, so a parameter picks the case.
_CASES = {
    "root": "sqrt(y)",
    "reciprocal": "1/y",
    "edge": "-y*sqrt(y)",
    "blow-up": "y^2",
    "growth": "t*y",
    "decay": "-y",
    "still": "0",
    "power": "t^30",
    "log": "1/t",
    "jump": "where(t < 1, 1, -1)",
    "spike": "exp(-((t - 5)/0.001)^2)",
    "chatter": "-sign(y)",
}
_SWITCH = " + ".join(f"where(case == {k}, {f}, 0)" for k, f in enumerate(_CASES.values()))
SCALAR = gw.Model({"y": _SWITCH}, {"case": 0}, [1.0])
LINEAR = gw.Model({"x": "a*x + b*y", "y": "-b*x + d*y"}, {"a": 0, "b": 1, "d": 0}, [0.0, 1.0])


def solve(case, span, start, method=TIGHT, **options):
    return gw.solve(SCALAR, span, [start], {"case": list(_CASES).index(case)}, method, **options)


def test_each_step_and_its_dense_output_are_scipys():
    model = gw.load_model("lorenz84")
    ours = gw.solve(model, (0, 1), method="dop853:rtol=1e-4,atol=1e-4")
    assert 3 < ours.work.intervals < 20
    for first, last in zip(ours.edges[:-1], ours.edges[1:], strict=True):
        theirs = DOP853(
            model.rhs, first, ours(first), last, rtol=1, atol=1, first_step=last - first
        )
        theirs.step()
        times = np.linspace(first, last, 7)
        np.testing.assert_allclose(ours(times), theirs.dense_output()(times).T, rtol=0, atol=1e-13)


def test_error_falls_with_the_tolerance_at_order_eight():
    runs = [gw.solve("lorenz84", (0, 20), method=gw.Dop853(rtol=t, atol=t)) for t in (1e-7, 1e-11)]
    loose, tight = (np.abs(run.final - LORENZ84_AT_20).max() for run in runs)
    assert tight < 1e-9 and tight < 1e-3 * loose
    assert runs[1].work.intervals / runs[0].work.intervals == pytest.approx(10**0.5, rel=0.1)


def test_every_call_of_the_model_is_counted():
    work = gw.solve("lorenz84", (0, 20), method="dop853").work
    assert work.rhs_calls == 1 + 15 * work.intervals + 12 * work.rejections
    assert work.rejections < 0.02 * work.intervals


def test_a_member_does_not_depend_on_its_neighbours_or_on_sampling():
    many = gw.ensemble(time=5, members=37, samples=11, method="dop853")
    halves = [
        gw.ensemble(time=5, starts=starts, samples=11, method="dop853")
        for starts in (many["start"][:20][::-1], many["start"][20:])
    ]
    assert np.array_equal(halves[0]["state"][::-1], many["state"][:20])
    assert np.array_equal(halves[0]["work"] + halves[1]["work"], many["work"])
    alone = gw.solve("lorenz84", (0, 5), many["start"][30], method="dop853")
    assert np.array_equal(alone.final, many["final"][30])
    np.testing.assert_allclose(alone(many["time"]), many["state"][30], rtol=0, atol=1e-14)


def test_dense_output_keeps_the_tolerance():
    times = np.linspace(0, 10, 10_001)
    solution = gw.solve(LINEAR, (0, 10), method="dop853:rtol=1e-10,atol=1e-10")
    assert np.abs(solution(times)[:, 0] - np.sin(times)).max() < 1e-9


def test_a_tolerance_for_each_variable():
    method = gw.Dop853(atol=[1e3, 1e-32])
    final = gw.solve(LINEAR, (0, 20), [1e12, 1e-12], {"a": -0.001, "b": 0, "d": -1}, method).final
    np.testing.assert_allclose(final, [1e12 * math.exp(-0.02), 1e-12 * math.exp(-20)], rtol=1e-8)


@pytest.mark.parametrize(
    ("case", "span", "start", "expected"),
    [
        ("edge", (0, 100), 1, 1 / 2601),
        ("growth", (1, 0), 1, math.exp(-0.5)),
        ("decay", (3, 3), 0.7, 0.7),
        ("decay", (1.7e9, 1.7e9 + 1), 1, 1 / math.e),
        ("still", (0, 1e6), 2, 2),
        ("power", (0, 1), 0, 1 / 31),
        ("log", (1, 2), 0, math.log(2)),
        ("jump", (0, 2), 0, 0),
    ],
)
def test_closed_forms(case, span, start, expected):
    assert solve(case, span, start).final[0] == pytest.approx(expected, abs=1e-10)


def test_a_breakpoint_makes_a_jump_exact():
    solution = solve("jump", (0, 2), 0, breakpoints=[1])
    assert abs(solution.final[0]) < 1e-14 and solution.work.rejections == 0


def test_max_step_finds_a_spike():
    solution = solve("spike", (0, 10), 0, f"{TIGHT},max_step=0.002")
    assert solution.final[0] == pytest.approx(0.001 * math.sqrt(math.pi), abs=1e-11)


@pytest.mark.parametrize(("case", "start"), [("root", -1), ("reciprocal", 0)])
def test_a_start_outside_the_domain_fails_at_once(case, start):
    with pytest.raises(gw.IntegrationError, match="not finite") as failure:
        solve(case, (0, 1), start)
    assert failure.value.time == 0


def test_a_blow_up_fails_at_its_time_and_spares_the_other_members():
    with pytest.raises(gw.IntegrationError) as failure:
        solve("blow-up", (0, 2), 1)
    assert failure.value.time == pytest.approx(1, abs=1e-9)
    assert failure.value.solution(0.5)[0] == pytest.approx(2, abs=1e-10)
    model = SCALAR.with_values({"case": list(_CASES).index("blow-up")}, [-1.0])
    result = gw.ensemble(model, 2, starts=[[-1], [1], [0.25]], method=TIGHT)
    np.testing.assert_allclose(result["final"][:, 0], [-1 / 3, np.nan, 0.5], rtol=1e-10)


def test_chatter_ends_within_the_step_budget():
    with pytest.raises(gw.IntegrationError, match="max_steps") as failure:
        solve("chatter", (0, 2), 1, "dop853:max_steps=10000")
    assert abs(failure.value.solution.final[0]) < 1e-7
