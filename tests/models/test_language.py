import math
import random

import numpy as np
import pytest
from scipy.special import erf

from gwrm_hpc import InputError, Model
from gwrm_hpc.models import limits
from gwrm_hpc.models.derivatives import derivative, directional, jacobian
from gwrm_hpc.models.evaluate import evaluate
from gwrm_hpc.models.expression import TIME, UNARY, in_order, number, parameter, variable
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.operations import FUNCTIONS, Function
from gwrm_hpc.models.parser import parse
from gwrm_hpc.models.printer import write

NAMES = {"x": variable(0), "y": variable(1), "p": parameter(0), "t": TIME}
SMOOTH = [op for op in UNARY if op not in ("neg", "abs", "sign", "floor", "ceil")]
NUMPY = {**vars(np), "erf": erf, "min": np.minimum, "max": np.maximum}


def value(text, x=2.0, y=3.0, p=0.5, t=0.25):
    return evaluate([parse(text, NAMES)], t, [x, y], [p])[0]


def slope(text, by="x", x=2.0, y=3.0, p=0.5):
    return evaluate(derivative([parse(text, NAMES)], NAMES[by]), 0.25, [x, y], [p])[0]


def random_text(rng, depth, functions=SMOOTH):
    if depth == 0:
        return rng.choice(["x", "y", "p", "t", "x", "y", "(1.5*x)", "(y - 0.25)"])
    a, b, c = (random_text(rng, rng.randrange(depth), functions) for _ in range(3))
    return rng.choice(
        [
            *(f"{a} {symbol} {b}" for symbol in "+-*/"),
            *(f"({a}) {symbol} ({b})" for symbol in "+-*/"),
            *(f"{name}({a}, {b})" for name in ("min", "max", "atan2", "hypot")),
            *(f"{rng.choice(functions)}({a})" for _ in range(5)),
            *(f"-{a}", f"abs({a})", f"({a})**2", f"{a}**-{b}", f"where({a} < 0.7, {b}, {c})"),
        ]
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("2^y^2", 512),
        ("x**-1*y", 1.5),
        ("y - x - 1", 0),
        ("12/y/x", 2),
        ("−x – 1D-3", -2.001),
        ("1.5d−1 × x · y ÷ 3", 0.3),
        ("-x² + y⁻¹", -4 + 1 / 3),
        ("1_000 + .5 + 2.", 1002.5),
        ("-7 % y + 7 // x", 5),
        ("cos(pi) + np.cos(math.pi) + Cos(π) + ln(e)", -2),
        ("log(8, x)", 3),
        ("min(y, x, 5) + max(x, y) + sign(-x) + abs(-y)", 7),
        ("1 if t < 0 else 2 if t < 1 else 3", 2),
        ("(1 < x <= 2) + 2*(1 < y <= 2)", 1),
        ("(x > y or not x != 2) + 2*(x >= 2 and y == 2)", 1),
        ("where(x > 0, x, sqrt(-x))", 2),
        ("heaviside(x - 2) + heaviside(x) + heaviside(-x) + clip(y, 0, 1)", 2.5),
        ("x +\n\ty", 5),
    ],
)
def test_value(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


def test_order_of_operations_is_kept():
    assert value("x + 1e16 - 1e16", x=1.0) == 0
    assert value("x + (1e16 - 1e16)", x=1.0) == 1
    assert math.isnan(value("0*sqrt(-x)"))


@pytest.mark.parametrize(
    "name", ["beta", "gamma", "lambda", "E", "I", "N", "S", "σ", "e", "pi", "sin", "p", "np", "x₁"]
)
def test_any_name_can_be_a_parameter(name):
    model = Model({"x": f"{name}*sin(x)"}, {name: 7})
    assert model.rhs(0, [1])[0] == pytest.approx(7 * math.sin(1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("2x", r"write \* to multiply"),
        ("x(y + 1)", "not a function"),
        ("sin x", r"write sin\(x\)"),
        ("sine(x)", "did you mean 'sin'"),
        ("X", "did you mean 'x'"),
        ("atan2(x)", "takes 2 arguments, not 1"),
        ("(x + 1", r"expected '\)'"),
        ("0,5*x", "decimals with a point"),
        ("y = x", "right-hand side"),
        ("x.real", "character 2"),
        ("__import__('os')", "unknown function"),
        ("9**9**9", r"9\*\*387420489 is not a finite"),
        ("x + 1/0", "not a finite"),
        ("(-8)^0.5", "not a finite real"),
        ("1e999", "too large"),
        pytest.param("(" * 10**5, "nested", id="brackets"),
        pytest.param("-" * 10**5 + "x", "nested", id="signs"),
        pytest.param("x^" * 10**5 + "x", "nested", id="powers"),
        pytest.param("x+" * limits.CHARACTERS, "longer than", id="long"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, NAMES)


def test_a_long_sum_is_not_nesting():
    text = " + ".join(["x*y"] * 5000)
    assert (value(text), slope(text)) == (30000, 15000)


def test_a_caller_can_add_functions():
    functions = FUNCTIONS | {"dx": Function(lambda u: variable(u.index + 10))}
    assert parse("dx(y)", NAMES, functions) is variable(11)


def test_any_text_parses_or_raises_input_error():
    rng = random.Random(1)
    pieces = [*"xyp0129.eD+-*/^%()(),<>=! _²⁻−σ\0\n'[٣\ud800", *FUNCTIONS][:60]
    pieces += [" if ", " else ", " not ", " and ", "1e308", "where(", "log(", "np.", "**"]
    parsed = 0
    for _ in range(20_000):
        try:
            parse("".join(rng.choices(pieces, k=rng.randrange(9))), NAMES)
            parsed += 1
        except InputError as error:
            assert "\n" not in str(error)
    assert parsed > 200


def test_random_expressions_equal_numpy_and_survive_printing():
    rng = random.Random(2)
    x, y, p, t = np.random.default_rng(2).uniform(-1, 2, (4, 20))
    leaves = {node: name for name, node in NAMES.items()}
    for _ in range(500):
        text = random_text(rng, 5, [*SMOOTH, "sign", "floor", "ceil"])
        with np.errstate(all="ignore"):
            expected = eval(text, NUMPY, {"x": x, "y": y, "p": p, "t": t})
        np.testing.assert_allclose(value(text, x, y, p, t), expected, rtol=1e-9, err_msg=text)
        graph = parse(text, NAMES)
        (printed,), definitions = write([graph], leaves)
        names = dict(NAMES)
        for name, definition in definitions.items():
            names[name] = parse(definition, names)
        assert parse(printed, names) is graph


def test_random_derivatives_equal_differences():
    rng = random.Random(3)
    point = np.random.default_rng(3).uniform(0.1, 1.6, (4, 12))
    compared = 0
    for text in [f"{op}(x*y)" for op in SMOOTH] + [random_text(rng, 4) for _ in range(300)]:
        graph = parse(text, NAMES)
        for leaf, step in zip(NAMES.values(), np.eye(4)[:, :, None], strict=True):
            with np.errstate(all="ignore"):
                coarse, fine = (
                    (value(text, *point + h * step) - value(text, *point - h * step)) / (2 * h)
                    for h in (1e-5, 1e-6)
                )
                smooth = abs(coarse - fine) < 1e-7 * (1 + abs(fine))
            smooth &= abs(value(text, *point)) < 1e3
            exact = evaluate(derivative([graph], leaf), point[3], point[:2], point[2:3])[0]
            np.testing.assert_allclose(exact[smooth], fine[smooth], 1e-6, 1e-6, err_msg=text)
            compared += np.count_nonzero(fine[smooth])
    assert compared > 4000


@pytest.mark.parametrize(
    ("text", "by", "point", "expected"),
    [
        ("x^2", "x", {"x": 0}, 0),
        ("x^1", "x", {"x": 0}, 1),
        ("x^0", "x", {"x": 0}, 0),
        ("x^3", "x", {"x": -2}, 12),
        ("x^p", "x", {"x": 0, "p": 0}, 0),
        ("x^p", "x", {"x": 0, "p": 1}, 1),
        ("x^p", "x", {"x": -1, "p": 2}, -2),
        ("x^p", "p", {"x": 0, "p": 2}, 0),
        ("cbrt(x)", "x", {"x": -8}, 1 / 12),
        ("x*sqrt(x)", "x", {"x": 0}, 0),
        ("x*sqrt(x^2 + y^2)", "y", {"x": 0, "y": 0}, 0),
        ("sqrt(max(x, 0))", "x", {"x": -1}, 0),
        ("sqrt(x) if x > 0 else -x", "x", {"x": -1}, -1),
        ("x % 1.5 + sign(x)", "x", {}, 1),
    ],
)
def test_derivative_at_awkward_points(text, by, point, expected):
    assert slope(text, by, **point) == pytest.approx(expected)


def test_jacobian_is_sparse_and_agrees_with_directional():
    equations = load_model("lorenz96:n=400")._system.equations
    entries = jacobian(equations)
    assert len(entries) == 4 * 400
    assert entries[7, 7] is number(-1)
    y, v = np.random.default_rng(4).normal(size=(2, 400))
    matrix = np.zeros((400, 400))
    matrix[tuple(zip(*entries, strict=True))] = evaluate(list(entries.values()), 0, y, [8])
    along = directional(equations, {variable(i): number(v[i]) for i in range(400)})
    np.testing.assert_allclose(evaluate(along, 0, y, [8]), matrix @ v, atol=1e-13)


def test_shared_parts_do_not_blow_up():
    definitions = {f"u{k + 1}": f"u{k}*u{k} + u{k}" for k in range(200)} | {"u0": "x"}
    equations = Model({"x": "u200"}, definitions=definitions)._system.equations
    (entry,) = jacobian(equations).values()
    assert len(in_order([entry])) < 3 * len(in_order(equations))
    assert evaluate([entry], 0, [0.0]) == 1
