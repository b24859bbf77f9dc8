import numpy as np
import pytest

import gwrm_hpc as gw
from gwrm_hpc.integrators.linear import factor, solve
from gwrm_hpc.jit import host
from gwrm_hpc.jit.kernel import Kernel
from gwrm_hpc.jit.language import Frame, Grid, Lanes, Row, device, shaped, where
from gwrm_hpc.jit.recipe import Recipe

ROOM = 30


class Problem(Frame):
    size: int
    a: Grid = shaped(ROOM, ROOM)
    pivots: Row = shaped(ROOM)
    x: Row = shaped(ROOM)
    regular: Lanes


@device
def entry(f: Problem) -> int:
    f.regular = where(factor(f.a, f.pivots, f.size), 1.0, 0.0)
    solve(f.a, f.pivots, f.size, f.x)
    return 0


@pytest.fixture(scope="module")
def kernel():
    system = gw.load_model("lorenz84")._system
    return Kernel(Recipe(entry, [Problem], {}, [], system, host.vector_width()))


def solved(kernel, a, b):
    """`a` and `b` have the lanes along their first axis."""
    size = b.shape[1]
    frame = kernel.memory(Problem, size=size)
    frame["a"][:size, :size] = np.moveaxis(a, 0, -1)
    frame["x"][:size] = b.T
    kernel(frame)
    return frame["x"][:size].T, frame["regular"] == 1


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 6, 7, 9, 27, 30])
def test_each_lane_agrees_with_lapack_and_ignores_the_others(kernel, size):
    random = np.random.default_rng(size)
    a = random.normal(size=(kernel.width, size, size))
    b = random.normal(size=(kernel.width, size))
    if size > 1:
        a[0, range(size), range(size)] = 0.0
    x, regular = solved(kernel, a, b)
    assert regular.all()
    np.testing.assert_allclose(x, np.linalg.solve(a, b[..., None])[..., 0], rtol=1e-9)
    a[1:] = np.nan
    np.testing.assert_array_equal(solved(kernel, a, b)[0][0], x[0])


@pytest.mark.parametrize(
    "matrix", [[[1, 2], [2, 4]], [[0, 0], [0, 1]], [[1, np.inf], [0, 1]], [[1, 0], [np.nan, 1]]]
)
def test_a_matrix_without_factors_is_reported_in_its_own_lane(kernel, matrix):
    a = np.tile(np.eye(2), (kernel.width, 1, 1))
    a[0] = matrix
    _, regular = solved(kernel, a, np.ones((kernel.width, 2)))
    assert not regular[0] and regular[1:].all()
