import json
import pickle

import numpy as np
import pytest

from gwrm_hpc import InputError, Model, load_model
from gwrm_hpc.models import limits
from gwrm_hpc.models.evaluate import evaluate
from gwrm_hpc.models.model import describe, expression_of, parameter_vector, rebuild, start_vector
from gwrm_hpc.models.spec import split_spec


def example():
    return Model(
        {"z": "-k*u", "a": 1},
        {"k": 2, "b": 3},
        {"a": 5, "z": 4},
        definitions={"u": "v + t", "v": "b*z"},
        name="example",
    )


@pytest.mark.parametrize(
    ("spec", "state", "expected"),
    [
        ("lorenz84", [1, 2, 3], [-11.25, -11, 8]),
        ("lorenz63", [1, 2, 3], [10, 23, -6]),
        ("Lorenz63: rho = 8", [1, 2, 3], [10, 3, -6]),
        ("rossler", [1, 2, 3], [-5, 1.4, -13.9]),
        ("lorenz96:n=5,F=1", [1, 2, 3, 4, 5], [-10, -3, 4, 6, -12]),
    ],
)
def test_catalogue(spec, state, expected):
    np.testing.assert_allclose(load_model(spec).rhs(0, state), expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lorentz84", "did you mean 'lorenz84'"),
        ("lorenz96:N=8", "did you mean 'n'"),
        ("lorenz96:n=3", "at least 4"),
        ("lorenz96:n=1e9", "at most"),
        ("lorenz96:n=4.5", "whole number"),
        ("lorenz96:n=many", "must be a number"),
        ("lorenz96:40", "key=value"),
        ("lorenz96:n=4,n=5", "twice"),
        ("missing.toml", "no such file"),
        ("missing.py:f", "no such file"),
        ("", "write NAME"),
        (len, "from_function"),
    ],
)
def test_bad_spec(spec, message):
    with pytest.raises(InputError, match=message):
        load_model(spec)


def test_split_spec():
    assert split_spec("gwrm-sir: order=8, tol=1e-5") == ("gwrm-sir", {"order": "8", "tol": "1e-5"})


def test_values():
    model = example()
    assert model.rhs(1, model.start).tolist() == [-26, 1]
    assert model.rhs(1, [[4, 0], [5, 0]]).tolist() == [[-26, -2], [1, 1]]
    assert start_vector(model, {"a": 7}).tolist() == [4, 7]
    assert parameter_vector(model, {"b": 7}).tolist() == [2, 7]
    assert evaluate([expression_of(model, "u - a")], 1, [4, 5], [2, 3]) == 8


def test_a_model_cannot_be_changed():
    model = example()
    changed = model.with_values({"k": 1}, {"z": 0})
    model.start[0] = 9
    with pytest.raises(TypeError):
        model.parameters["k"] = 9
    with pytest.raises(AttributeError):
        model.name = "other"
    assert model == example() != changed
    assert changed.rhs(1, changed.start).tolist() == [-1, 1]
    assert changed._system is model._system


def test_round_trips_keep_order():
    model = example()
    assert rebuild(json.loads(json.dumps(describe(model), sort_keys=True))) == model
    assert pickle.loads(pickle.dumps(model)).variables == ("z", "a")
    with pytest.raises(InputError, match="damaged"):
        rebuild({"equations": 3})


def test_key_follows_the_graph_alone():
    def key(equations, **parameters):
        return Model(equations, parameters)._system.key

    assert key({"x": "-k*x"}, k=1) == key({"u": "(-c) * u"}, c=2)
    different = [{"x": "y", "y": "x"}, {"x": "x", "y": "y"}, {"x": "x", "y": "x"}, {"x": "x"}]
    different += [{"x": "0.1*x"}, {"x": "0.10000000000000002*x"}]
    assert len({key(equations) for equations in different} | {key({"x": "x"}, k=1)}) == 7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equations": {}}, "at least one"),
        ({"equations": ["x"]}, "mapping"),
        ({"equations": {"x": None}}, "equation for x"),
        ({"equations": {"x'": "1"}}, "cannot name a variable"),
        ({"equations": {"t": "1"}}, "already the time"),
        ({"equations": {"x": "gama"}, "parameters": {"gamma": 1}}, "for x.*mean 'gamma'"),
        ({"equations": {f"x{k}": "1" for k in range(limits.VARIABLES + 1)}}, "limit is 10,000"),
        ({"parameters": {"x": 1}}, "already a variable"),
        ({"parameters": {"k": np.nan}}, "parameter k must be finite"),
        ({"parameters": {"k": 1j}}, "parameter k must be a real"),
        ({"definitions": {"a": "b", "b": "a"}}, "circle"),
        ({"start": [1]}, "must have 2 values"),
        ({"start": [1, np.inf]}, "start must be finite"),
        ({"start": [1, 1j]}, "complex"),
        ({"start": {"x": 1}}, "no start value is given for y"),
        ({"start": {"X": 1, "y": 1}}, "did you mean 'x'"),
    ],
)
def test_bad_model(arguments, message):
    with pytest.raises(InputError, match=message):
        Model(**{"equations": {"x": "y", "y": "x"}} | arguments)


def test_arithmetic_models_need_no_heavy_imports(python_child):
    code = """if True:
        import sys, gwrm_hpc
        from gwrm_hpc.models.derivatives import jacobian
        jacobian(gwrm_hpc.load_model("lorenz84")._system.equations)
        print(sorted({"sympy", "scipy", "numba"} & set(sys.modules)))
    """
    assert python_child("-c", code)[1].strip() == "[]"
