import numpy as np
import pytest
from numpy.testing import assert_allclose

from gwrm_hpc.chebyshev import basis


@pytest.mark.parametrize("nodes", [basis.lobatto_nodes, basis.gauss_nodes])
def test_values_of_a_cubic_give_its_coefficients(nodes):
    x = nodes(5)
    expected = [2, 0.75, 0, 0.25, 0, 0]
    assert_allclose(basis.values_to_coefficients(x) @ (2 + x**3), expected, atol=1e-15)


def test_nodes_are_the_extrema_and_the_roots():
    assert_allclose(basis.lobatto_nodes(4), [-1, -(0.5**0.5), 0, 0.5**0.5, 1])
    assert_allclose(basis.gauss_nodes(2), [-(0.75**0.5), 0, 0.75**0.5])


def test_restriction_to_the_right_half():
    # With x = (s + 1)/2, T2(x) = -1/4 + T1(s) + T2(s)/4.
    assert_allclose(basis.restriction(2, 0, 1) @ np.array([0, 0, 1]), [-0.25, 1, 0.25])
