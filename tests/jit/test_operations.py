"""Compiled arithmetic against NumPy, which shares no code with it."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

from gwrm_hpc.jit.elementary import LARGEST_ANGLE
from gwrm_hpc.models.evaluate import OPERATIONS, evaluate
from gwrm_hpc.models.expression import (
    BINARY,
    TIME,
    UNARY,
    Expr,
    in_order,
    number,
    parameter,
    variable,
)
from gwrm_hpc.models.system import System
from tests.jit.slopes import slopes

X, Y, Z = map(variable, range(3))
EPSILON, TINY = 2.0**-52, 2.0**-1022

EXPONENTS = [0, 1, 2, 3, 7, 64, 65, -1, -2, -3, 0.5, 1.5, -0.5, -2.5, 1 / 3]
CASES = {op: Expr(op, X) for op in UNARY} | {op: Expr(op, X, Y) for op in BINARY}
CASES |= {"where": Expr("where", X, Y, Z)} | {n: Expr("pow", X, number(n)) for n in EXPONENTS}

EXACT = ("neg", "abs", "sign", "floor", "ceil", "sqrt", "add", "sub", "mul", "div", "where")
ULPS = dict.fromkeys((*EXACT, "min", "max", "lt", "le", "eq"), 0) | {"tan": 6}
ULPS |= {n: 4 + abs(n) for n in EXPONENTS}  # products compound their rounding

EDGES = [0, 5e-324, TINY, 1e-160, 1e-17, 0.5, 1 - EPSILON / 2, 1, 1 + EPSILON, 2, 3, 2**53, 1e160]
EDGES += [np.sqrt(0.5), np.pi / 2, np.pi, 19.1, 709.78, 709.79, 745.1, 745.2, 1.7e308, np.inf]
EDGES += [np.nextafter(LARGEST_ANGLE, 0), LARGEST_ANGLE]
SPECIAL = [np.nan, *map(float, EDGES), *(-float(x) for x in EDGES)]


def system_of(name, equations, parameters=0):
    # The key stands for the equations, also in a cache that outlives an edit of this file.
    key = [(node.op, node.value, [arg.op for arg in node.args]) for node in in_order(equations)]
    return System(f"{name} {key}", len(equations), parameters, lambda: equations)


def arguments():
    rng, count = np.random.default_rng(0), 3000
    signs = rng.choice([-1, 1], (3, count))
    return np.hstack(
        [
            np.array([(*pair, 7.0) for pair in itertools.product(SPECIAL, repeat=2)]).T,
            signs * 10 ** rng.uniform(-323, 308, (3, count)),
            signs * 2 ** rng.uniform(-10, 46, (3, count)),
            signs * (1 + rng.normal(size=(3, count)) * 10 ** rng.uniform(-16, 0, (3, count))),
            rng.uniform(-750, 750, (3, count)),
            rng.uniform(-4, 4, (3, count)),
            signs * np.pi / 2 * np.round(2 ** rng.uniform(0, 44, (3, count))),  # zeros and poles
        ]
    )


@pytest.fixture(scope="module")
def table():
    y = arguments()
    results = slopes(system_of("operations", list(CASES.values())), y)
    return y, dict(zip(CASES, results.transpose(1, 0, 2), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_each_operation_matches_numpy(table, case):
    y, (together, in_turn) = table[0], table[1][case]
    expected = evaluate([CASES[case]], 0.0, y)[0]
    if case in ("sin", "cos", "tan"):
        expected[np.abs(y[0]) >= LARGEST_ANGLE] = np.nan
    compared = np.full(len(expected), True)
    if case in EXPONENTS and case % 1 == 0.5:  # taken as a square root, so NaN or -0 as that is
        compared = ~np.isin(y[0], [-np.inf, 0]) | ~np.signbit(y[0])
    with np.errstate(all="ignore"):
        allowed = ULPS.get(case, 4) * np.spacing(np.abs(expected))
        if case in EXPONENTS and case < 0:  # the reciprocal of a product that may overflow
            allowed = np.maximum(allowed, TINY)
        close = (together == expected) | (np.abs(together - expected) <= allowed)
    wrong = compared & ~close & ~(np.isnan(together) & np.isnan(expected))
    assert not wrong.any(), np.transpose([y[0], y[1], together, expected])[wrong][:5]
    np.testing.assert_array_equal(in_turn, together)


@pytest.mark.parametrize("op", ["neg", "tanh", "sqrt", "floor", "ceil", "abs"])
def test_zeros_keep_their_sign(table, op):
    zeros = table[0][0] == 0
    expected = OPERATIONS[op](table[0][0, zeros])
    assert np.array_equal(np.signbit(table[1][op][0, zeros]), np.signbit(expected))


def test_sine_and_cosine_end_at_two_to_the_45(table):
    x = np.abs(table[0][0])
    for op in ("sin", "cos"):
        assert np.array_equal(np.abs(table[1][op][0]) <= 1 + EPSILON, x < 2.0**45)


def test_a_product_and_a_sum_round_once():
    y = np.random.default_rng(0).uniform(1, 2, (3, 64))
    product = Expr("mul", X, Y)
    sums = [Expr("add", product, Z), Expr("sub", Z, product), Expr("sub", product, product)]
    x, w, z = np.vectorize(Fraction)(y)
    once = np.array(
        [x * w + z, z - x * w, np.vectorize(Fraction)(y[0] * y[1]) - x * w], dtype=float
    )
    for route in slopes(system_of("fused", sums), y):
        assert np.array_equal(route, once)


def random_equations(seed, count, size):
    """Later expressions reuse earlier ones, as the planner's shared and stateless terms need."""
    rng = random.Random(seed)
    pool = [TIME, parameter(0), parameter(1), number(0.75), number(2), number(-1.5)]
    stateless, ops = list(pool), [*UNARY, *BINARY, *["add", "sub", "mul", "where"] * 6]
    pool += [variable(i) for i in range(count)]
    leaves = list(pool)

    def grown(depth, source):
        if depth == 0:
            return rng.choice(source if source is stateless or rng.random() < 0.3 else leaves)
        op = rng.choice(ops)
        arity = 1 if op in UNARY else 2 if op in BINARY else 3
        node = Expr(op, *(grown(rng.randrange(depth), source) for _ in range(arity)))
        source.append(node)
        return node

    pool += [grown(2, stateless) for _ in range(4)]
    return [grown(size, pool) for _ in range(count)]


def shaken(equations, t, y, p, rng):
    """By NumPy, with each rounded result off by a few ulp: how far two right answers may differ."""
    values = {TIME: t} | {variable(i): x for i, x in enumerate(y)}
    values |= {parameter(i): x for i, x in enumerate(p)}
    with np.errstate(all="ignore"):
        for node in in_order(equations):
            if node.op == "number":
                values[node] = np.full_like(t, node.value)
            elif node.args:
                result = OPERATIONS[node.op](*(values[arg] for arg in node.args))
                rounds = node.op in ("add", "sub", "mul") or ULPS.get(node.op, 4)
                values[node] = result * (
                    1 + 4 * bool(rounds) * EPSILON * rng.uniform(-1, 1, len(t))
                )
    return np.array([values[equation] for equation in equations])


# Few equations are unrolled, more share their code, and over 64 go through a loop.
@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 3), (2, 12), (3, 30), (4, 70)])
def test_random_expressions_match_numpy(seed, count):
    rng, equations = np.random.default_rng(seed), random_equations(seed, count, size=4)
    t, y, p = rng.uniform(0, 3, 200), rng.normal(size=(count, 200)), rng.uniform(0, 2, (2, 200))
    expected = evaluate(equations, t, y, p)
    variants = np.array([shaken(equations, t, y, p, rng) for _ in range(24)])
    with np.errstate(invalid="ignore"):
        doubt = np.abs(variants - expected).max(axis=0)
    sharp = doubt <= 1e-9 * np.abs(expected)
    undefined = np.isnan(expected) & np.isnan(variants).all(axis=0)
    assert sharp.mean() > 0.3
    for route in slopes(system_of(f"random {seed}", equations, parameters=2), y, t, p):
        assert (np.abs(route[sharp] - expected[sharp]) <= 4 * doubt[sharp]).all()
        assert np.isnan(route[undefined]).all()


def test_a_lattice_shares_one_piece_of_code():
    sites = [variable(i) for i in range(100)]
    fluxes = [Expr("sin", Expr("sub", sites[i - 1], x)) for i, x in enumerate(sites)]
    equations = [Expr("sub", flux, fluxes[(i + 1) % 100]) for i, flux in enumerate(fluxes)]
    y = np.random.default_rng(0).normal(size=(100, 20))
    flux = np.sin(np.roll(y, 1, axis=0) - y)
    for route in slopes(system_of("lattice", equations), y):
        np.testing.assert_allclose(route, flux - np.roll(flux, -1, axis=0), rtol=0, atol=1e-15)


def test_every_width_gives_the_same_bits(table, monkeypatch):
    y = table[0][:, ::7]
    for lanes in ("1", "4"):
        monkeypatch.setenv("GWRM_LANES", lanes)
        results = slopes(system_of("operations", list(CASES.values())), y)
        for case, values in zip(CASES, results[0], strict=True):
            np.testing.assert_array_equal(values, table[1][case][0, ::7], err_msg=str(case))
