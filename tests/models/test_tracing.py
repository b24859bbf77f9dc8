import builtins
import functools
import json
import math
import os
import py_compile
import sys
from math import cos as cosine

import numpy as np
import pytest
from numpy import zeros
from scipy import special

from gwrm_hpc import InputError, Model, load_model
from gwrm_hpc.models.derivatives import jacobian
from gwrm_hpc.models.model import describe, rebuild

MATRIX = np.array([[-1.0, 2, 0], [0, -3, 0], [0.5, 0, 1]])
FORCING = np.array([1.0, 2, 3])
TABLE = {"wave": math.sin}
START = [0.3, -0.7, 1.1]


def helper(x, shape=math.tanh):
    return shape(x) * cosine(x) + TABLE["wave"](x)


def with_math(t, y):
    import math as m
    from math import exp

    return helper(y[0]), m.atan2(y[1], y[2]) + exp(-t), math.fsum(float(v) for v in y) * math.pi


def assigned(t, y):
    a, b, c = zeros(3), np.empty_like(y), np.array([0.0, 0.0, 0.0], dtype=float)
    for i in range(len(y)):
        a[i] = y[i - 1] * math.sqrt(2)
    b[:2], b[2] = y[1:] ** 2, t
    c[1:] += np.diff(y)
    c *= 2
    d = FORCING.copy()
    d += a
    d[y < 0] = 0
    return b + c + d


def branching(t, y):
    if t < 1:
        push = 1.0
    elif t >= 1:
        push = -y[2]
    return [push, math.sqrt(y[0]) if y[0] > 0 and y[1] < 0 else 0, sorted(y)[1]]


def mass_matrix(t, y):
    mass = np.array([[0, 2 + np.cos(y[0])], [3, np.sin(y[1])]])
    return np.concatenate([np.linalg.solve(mass, y[:2]), [np.linalg.solve(MATRIX, y)[0]]])


def built_matrix(t, y):
    matrix = np.zeros((3, 3))
    np.fill_diagonal(matrix, 2)
    matrix[0, 1] = 1
    return np.linalg.inv(matrix) @ np.asarray(y, dtype=np.float64).reshape(3, 1)


class Oscillator:
    def __init__(self):
        self.force = math.sin

    def damping(self, v):
        return math.tanh(v)

    def __call__(self, t, y):
        return [y[1], -self.force(y[0]) - self.damping(y[1]), 0]


def closure():
    from math import sin

    return lambda t, y: [sin(v) for v in y]


FUNCTIONS = [
    with_math,
    assigned,
    branching,
    mass_matrix,
    built_matrix,
    Oscillator(),
    Oscillator().__call__,
    closure(),
    functools.partial(lambda k, t, y: [math.exp(k * v) for v in y], 0.5),
    lambda t, y: (np.roll(y, -1) - np.roll(y, 2)) * np.roll(y, 1) - y + 8,
    lambda t, y: MATRIX @ y + y.dot(MATRIX) + np.dot(MATRIX, np.tanh(y)) + FORCING * np.sin(t),
    lambda t, y: [abs(y[0]), min(y[0], 0.1, t) + max(y), sum(y) % 2],
    lambda t, y: np.where((y > 0) & ~(y > 1), np.log(y), np.maximum(y, -1)) + np.sign(y),
    lambda t, y: np.clip(y, 0, None) + y.clip(-1, 1) + np.clip(t, 1, np.inf) + y.max() - np.min(y),
    lambda t, y: y / np.linalg.norm(y) ** 3 + y.mean() + np.cross(y, FORCING) + np.cumsum(y),
    lambda t, y: np.sin(y[None, :] - y[:, None]).sum(axis=1) + np.subtract.outer(y, y)[0],
    lambda t, y: np.exp(np.array([1.0, y[0], t])) + np.hstack([y[1:], 0]) + np.r_[t, y[:2]],
    lambda t, y: np.full(3, np.interp(t, [0, 1, 2], [1, 5, 2])) + np.polyval([1, 2, 3], y),
    lambda t, y: special.erf(y) + special.expit(y) + np.heaviside(y, 1) + np.any(y > 1),
    lambda t, y: np.select([y < 0, y < 1], [y, 2 * y], 7) + (y > 0).astype(float) + np.fmod(y, 1),
    lambda t, y: np.sinc(y) + divmod(t, 2)[1] if np.isfinite(y).all() else y,
    lambda t, y: np.einsum("ij,j->i", MATRIX, y) + np.vectorize(lambda v: max(v, 0.0))(y),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_trace_equals_function(function):
    model = Model.from_function(function, START)
    model = rebuild(json.loads(json.dumps(describe(model))))
    for t, *y in np.random.default_rng(0).uniform(-3, 3, (30, 4)):
        with np.errstate(all="ignore"):
            expected = np.ravel(function(t, np.array(y)))
        np.testing.assert_allclose(model.rhs(t, y), expected, rtol=1e-12, atol=1e-13)


def test_everything_is_put_back():
    before, importer = dict(globals()), builtins.__import__
    Model.from_function(with_math, START)
    with pytest.raises(InputError):
        Model.from_function(lambda t, y: [*with_math(t, y), max(1, 2)], START)
    assert globals().keys() == before.keys()
    assert all(globals()[name] is value for name, value in before.items())
    assert (helper.__defaults__, TABLE) == ((math.tanh,), {"wave": math.sin})
    assert builtins.__import__ is importer


def test_parameters_stay_parameters():
    def ring(t, y, mu, rho=28, beta=0.5, n=2):
        return [mu * y[i] + rho + beta for i in range(n)]

    model = Model.from_function(ring, {"u": 1, "v": 2}, {"mu": 2})
    assert model.parameters == {"mu": 2, "rho": 28, "beta": 0.5}
    assert (model.name, model.equations["v"]) == ("ring", "mu*v + rho + beta")
    assert model.with_values({"rho": 0}).rhs(0, model.start).tolist() == [2.5, 4.5]


def test_zeros_of_a_matrix_leave_the_jacobian_sparse():
    model = Model.from_function(lambda t, y: MATRIX @ y, START)
    assert list(jacobian(model._system.equations)) == list(zip(*MATRIX.nonzero(), strict=True))


def test_deep_functions_stay_within_the_limits():
    def iterate(t, y):
        for _ in range(500):
            y = np.cos(y)
        return y

    assert Model.from_function(iterate, [1]).rhs(0, [1]) == pytest.approx(0.7390851332151607)


def endless(t, y):
    while y[0] > 1:
        y = y / 2
    return y


def hiding(t, y):
    try:
        return [math.gamma(y[0]), 0, 0]
    except Exception:
        return y


def raising(t, y):
    if y[0] > 100:
        raise ValueError("too large")
    return y


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (endless, r"test_tracing.py, line \d+ \(`while y\[0\] > 1:`\).*np.where"),
        (hiding, r"line \d+ .*math.gamma cannot be compiled"),
        (raising, r"line \d+ .*too large; .*every branch"),
        (lambda t, y: y * FORCING[int(t)], r"line \d+ .*np.interp"),
        (lambda t, y: special.j0(y), "j0 cannot be compiled"),
        (lambda t, y: y[y > 0], "np.where"),
        (lambda t, y: 1j * y, "complex"),
        (lambda t, y: y[:2], "2 values for 3 variables"),
        (lambda t, y: None, "returns nothing"),
        (lambda t, y: y + np.random.default_rng().normal(), "no random numbers"),
        (lambda t, y: y if y.dtype == float else -y, "its trace gives"),
        (lambda t, y: np.sqrt(-1 - y * y), "no finite value"),
        (lambda y, t: y, "odeint"),
        (lambda y: y, "time and the state"),
        (lambda t, y, mu: y, "needs a value for mu"),
    ],
)
def test_refusal(function, message):
    with pytest.raises(InputError, match=message):
        Model.from_function(function, START)


SCRIPT = """import gwrm_hpc as gw
from forcing import push
print("loading")
mu = 2.0
start = {"x": 1.0}
def rhs(t, y, mu):
    import constants
    return [mu * y[0] + push(t) + constants.C]
def make():
    return gw.Model({"q": "q"})
ready = make()
if __name__ == "__main__":
    raise SystemExit
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "forcing.py").write_text("from math import cos\ndef push(t): return 1*cos(t)\n")
    (tmp_path / "constants.py").write_text("C = 10\n")
    (tmp_path / "mine.py").write_text(SCRIPT, encoding="utf-16")
    return tmp_path / "mine.py"


def test_kinds_of_name_in_a_file(script, capsys):
    assert load_model(f"{script}:rhs").equations == {"x": "mu*x + cos(t) + 10"}
    assert load_model(f"{script}:make") == load_model(f"{script}:ready") == load_model(script)
    assert capsys.readouterr().out == ""
    with pytest.raises(InputError, match="did you mean 'rhs'"):
        load_model(f"{script}:rsh")


def test_an_edit_is_seen_despite_bytecode_and_imported_modules(script, monkeypatch):
    monkeypatch.setitem(sys.modules, "forcing", imported := type(sys)("forcing"))
    imported.__file__ = str(script.with_name("forcing.py"))
    assert load_model(f"{script}:rhs").rhs(0, [1]) == 13
    for name, expected in (("forcing.py", 15), ("constants.py", 35)):
        path = script.with_name(name)
        py_compile.compile(path)
        stat = path.stat()
        path.write_text(path.read_text().replace("1", "3"))
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
        assert load_model(f"{script}:rhs").rhs(0, [1]) == expected
    assert sys.modules["forcing"] is imported
    assert "constants" not in sys.modules


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\ndef f(t, y)\n", "line 2.*SyntaxError"),
        ("\nimport not_installed\n", "line 2.*not_installed"),
        ("\nraise SystemExit(2)\n", "line 2.*__main__"),
        ("def f(t, y):\n    return [-k * y[0]]\nstart = [1]", "line 2.*'k' is not defined"),
        ("def f(t, y):\n    return -y\n", "give it a start"),
        ("f = 3", "expected a function"),
    ],
)
def test_bad_python_file(tmp_path, source, message):
    (tmp_path / "bad.py").write_text(source)
    with pytest.raises(InputError, match=rf"bad\.py.*{message}"):
        load_model(f"{tmp_path}/bad.py:f")


def test_size_is_found_without_a_start(tmp_path):
    (tmp_path / "bare.py").write_text("def f(t, y):\n    return [y[1], -y[0]]\n")
    model = load_model(f"{tmp_path}/bare.py:f")
    assert (model.equations, model.start) == ({"y0": "y1", "y1": "-y0"}, None)
