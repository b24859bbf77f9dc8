"""Singular and covariant vectors against exact propagators."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import gwrm_hpc as gw
from gwrm_hpc.integrators.tangent_propagator import tangent_propagator
from gwrm_hpc.integrators.tangent_vectors import (
    covariant_vectors,
    generic_basis,
    singular_pairs,
    singular_vectors,
)
from gwrm_hpc.models.model import parameter_vector

LINEAR = gw.Model(
    {"x": "a*x + b*y + c*z", "y": "d*x + e*y + f*z", "z": "g*x + h*y + i*z"},
    parameters=dict.fromkeys("abcdefghi", 0.0),
)._system
SKEW = np.array([[0.5, 4.0, -1.0], [0.0, -1.0, 6.0], [0.1, 0.0, -3.0]])
LORENZ = gw.load_model("lorenz63")


def assert_same_lines(found, expected, tolerance):
    signs = np.sign((found * expected).sum(axis=-1, keepdims=True))
    np.testing.assert_allclose(found * signs, expected, atol=tolerance)


def test_singular_vectors_are_those_of_the_matrix_exponential():
    logs, vectors = singular_vectors(LINEAR, gw.Gwrm(), np.ones(3), SKEW.ravel(), (0, 2))
    _, values, exact = np.linalg.svd(expm(2 * SKEW))
    np.testing.assert_allclose(logs, np.log(values), atol=1e-8)
    assert_same_lines(vectors, exact, 1e-8)


def test_singular_values_beyond_the_range_of_a_double():
    turn = generic_basis(3, 3)[::-1, [1, 2, 0]]
    matrix = turn.T @ np.diag([2.0, -1.0, -9.0]) @ turn
    logs, vectors = singular_vectors(LINEAR, gw.Gwrm(), np.zeros(3), matrix.ravel(), (0, 500))
    np.testing.assert_allclose(logs, [1000, -500, -4500], atol=1e-5)
    assert_same_lines(vectors, turn, 1e-8)


def test_singular_values_too_far_apart_are_unknown():
    growth = -50.0 * np.arange(20)
    logs, vectors = singular_pairs(np.eye(20), growth, np.eye(20))
    np.testing.assert_allclose(logs[:16], growth[:16], atol=1e-10)
    assert np.isnan(logs[16:]).all() and np.isnan(vectors[16:]).all()


def test_singular_vectors_of_lorenz63_match_scipy():
    def both(t, u):
        x, y, z = u[:3]
        jacobian = np.array([[-10, 10, 0], [28 - z, -1, -x], [y, x, -8 / 3]])
        return [*LORENZ.rhs(t, u[:3]), *(jacobian @ u[3:].reshape(3, 3)).ravel()]

    start = np.array([1.0, 5.0, 20.0])
    run = solve_ivp(both, (0, 0.7), [*start, *np.eye(3).ravel()], "DOP853", rtol=1e-13, atol=1e-13)
    _, values, exact = np.linalg.svd(run.y[3:, -1].reshape(3, 3))
    parameters = parameter_vector(LORENZ)
    logs, vectors = singular_vectors(LORENZ._system, gw.Gwrm(), start, parameters, (0, 0.7))
    np.testing.assert_allclose(logs, np.log(values), atol=1e-7)
    assert_same_lines(vectors, exact, 1e-7)


def test_a_failed_run_has_no_singular_vectors():
    with pytest.raises(gw.IntegrationError, match="failed at t = 7"):
        singular_vectors(LINEAR, gw.Gwrm(), np.ones(3), 10 * np.eye(3).ravel(), (0, 100))


def test_covariant_vectors_are_eigenvectors():
    eigenvectors = np.array([[1.0, 0.2, 0.0], [0.9, 0.5, 0.1], [0.3, -0.4, 1.0]])
    matrix = eigenvectors.T @ np.diag([0.5, -1.0, -3.0]) @ np.linalg.inv(eigenvectors.T)
    times = np.array([0.0, 30, 30.1, 500, 530])
    carrier = tangent_propagator(LINEAR, gw.Gwrm(), 3)
    legs = carrier.run(np.zeros((1, 3)), matrix.ravel(), generic_basis(3, 3), times, True)
    exact = eigenvectors / np.linalg.norm(eigenvectors, axis=1, keepdims=True)
    for vectors in covariant_vectors(legs.basis, legs.growth, legs.coupling)[0]:
        assert_same_lines(vectors, exact, 1e-8)
