import math

import numpy as np
import pytest

import gwrm_hpc as gw

AUTHORS_STEPS = [
    *(3.149894863745e-1, 1.272339899888, 4.794408900359e-1, 7.143738081075e-2, 1.009674335683e-2),
    *(7.842652504781e-4, 1.070664752802e-4, 1.306841408377e-5, 1.506188549586e-6),
]
ROOT = (-0.6843445394, 2.3245007189)


def two_cosines(x):
    return [math.cos(x[1]), 3 * math.cos(x[0])]


def test_gives_the_authors_trace():
    def phi(x):
        return np.cos(x[[1, 2, 0]]) * [1, 1, 3]

    root = gw.sir(phi, [-0.5] * 3, tol=1e-5, freeze_after=5)
    assert root.converged and root.iterations == 9
    np.testing.assert_allclose(root.steps, AUTHORS_STEPS, rtol=1e-8)


def test_finds_the_root_that_newton_misses():
    np.testing.assert_allclose(gw.sir(two_cosines, [-2, -2]).x, ROOT, atol=1e-9)
    lost = gw.sir(two_cosines, [-2, -2], mode="newton")
    assert not lost.converged and np.isnan(lost.x).all()


def by_the_book(x, iterations):
    """The sub-iterating mode on `two_cosines`, with the matrix A written out."""
    damping, last, steps = np.full(2, 0.9999), np.full(2, np.inf), []
    for _ in range(iterations):
        inverse = np.linalg.inv([[1, np.sin(x[1])], [3 * np.sin(x[0]), 1]])

        def step_from(x, damping=damping, inverse=inverse):
            a, phi = np.eye(2) + (damping - 1)[:, None] * inverse, np.array(two_cosines(x))
            return a, a @ (x - phi) + phi

        a, new = step_from(x)
        for _ in range(20 if (abs(new - x) > last).any() else 0):
            bold = (abs(a).max(axis=1) >= 2) | ((x - new) * (new - step_from(new)[1]) < -0.05)
            damping[bold] = (3 * damping[bold] + 1) / 4
            a, new = step_from(x)
        x, last, damping = new, abs(new - x), 0.8 * damping
        steps.append(last.mean())
    return steps


def test_subiterations_follow_the_published_rule_and_widen_the_basin():
    starts = np.random.default_rng(0).uniform(-5, 5, (200, 2))
    found = {mode: gw.sir(two_cosines, starts, mode) for mode in ("newton", "subiterate")}
    careful = found["subiterate"]
    for start, steps in zip(starts[:30], careful.steps, strict=False):
        np.testing.assert_allclose(steps[:6], by_the_book(start, 6), rtol=1e-6)
    assert careful.converged.sum() > 1.5 * found["newton"].converged.sum()
    np.testing.assert_allclose(careful.x[careful.converged] - ROOT, 0, atol=1e-7)
    alone = gw.sir(two_cosines, starts[13], "subiterate")
    np.testing.assert_array_equal(alone.steps, careful.steps[13, : alone.iterations])


def test_a_short_damped_step_is_not_taken_for_convergence():
    near = np.add(ROOT, 1e-2)
    root = gw.sir(two_cosines, near, "subiterate", tol=1e-5)
    assert root.steps[0] < 1e-5
    np.testing.assert_allclose(root.x, ROOT, atol=1e-5)


def test_no_root_is_a_failure_and_a_singular_root_is_not():
    model = gw.Model({"x": "x + x^2 + c"}, {"c": 1.0})
    assert not gw.sir(model, [[0.0], [0.3], [1e200]]).converged.any()
    assert gw.sir(model.with_values({"c": 0.0}), 0.0).x == [0.0]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"start": [1.0, np.nan]}, "start"),
        ({"start": []}, "start"),
        ({"start": [1.0, 2.0, 3.0]}, "2 values for 3"),
        ({"mode": "newtn"}, "newton"),
        ({"tol": 0}, "tol"),
        ({"freeze_after": 0}, "freeze_after"),
        ({"phi": 3}, "phi"),
        ({"start": np.ones(3000)}, "limit"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, named):
    with pytest.raises(gw.InputError, match=named):
        gw.sir(**{"phi": two_cosines, "start": [1.0, 1.0], **arguments})
