"""Elementary functions on whole vectors, with no branches, right to a few ulp.

Each reduces its argument to a short range and sums a power series there. Functions that are
not here go to the C library lane by lane.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from gwrm_hpc.jit.vector import Vector

# Each constant as a sum of doubles, so that taking off a multiple of it loses nothing.
_PI = (math.pi, 1.2246467991473532e-16, -2.9947698097183397e-33)
_LN2 = (math.log(2), 2.3190468138462996e-17)

_MANTISSA_BITS = 52
_BIAS = 1023
# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
# Twice the bits of 1.0, less the shift that centres the error of the rough logarithm.
_RECIPROCAL_BITS = (2 * _BIAS << _MANTISSA_BITS) - int(0.101 * 2**_MANTISSA_BITS)

# Past this a double resolves under a hundredth of a radian, and sine and cosine give NaN.
LARGEST_ANGLE = 2.0**45


def sin(x: Vector) -> Vector:
    half_turns = x * (1 / math.pi) + _ROUNDER
    return _sine_about(x, half_turns - _ROUNDER, parity=half_turns)


def cos(x: Vector) -> Vector:
    half_turns = (x * (1 / math.pi) + 0.5) + _ROUNDER
    return _sine_about(x, (half_turns - _ROUNDER) - 0.5, parity=half_turns)


def tan(x: Vector) -> Vector:
    return sin(x) / cos(x)


def exp(x: Vector) -> Vector:
    doublings, excess = _split_exponential(x)
    half = (doublings * 0.5).intrinsic("floor")  # in two factors, to reach subnormals and infinity
    return (excess + 1.0) * _power_of_two(half) * _power_of_two(doublings - half)


def tanh(x: Vector) -> Vector:
    doublings, excess = _split_exponential(x.like(40.0).minimum(abs(x) * 2.0))
    scale = _power_of_two(doublings)
    exp_less_one = excess * scale + (scale - 1.0)
    return (exp_less_one / (exp_less_one + 2.0)).intrinsic("copysign", x)


def log(x: Vector) -> Vector:
    builder, shift = x.builder, x.integers(_MANTISSA_BITS)
    subnormal = x.compare("<", 2.0**-1022)
    bits = (x * 2.0**54).where(subnormal, x).bits()
    # The power of two that leaves a factor between sqrt(1/2) and sqrt(2).
    power = builder.ashr(builder.sub(bits, x.like(math.sqrt(0.5)).bits()), shift)
    factor = x.from_bits(builder.sub(bits, builder.shl(power, shift)))
    doublings = x.from_bits(builder.add(power, x.like(_ROUNDER).bits())) - _ROUNDER
    doublings = (doublings - 54.0).where(subnormal, doublings)

    s = (factor - 1.0) / (factor + 1.0)  # log(factor) = 2 atanh(s)
    series = _polynomial(s * s, [2 / (2 * k + 1) for k in range(11)])
    result = doublings * _LN2[0] + (s * series + doublings * _LN2[1])
    result = result.where(x.compare("<", math.inf), x)
    result = x.like(-math.inf).where(x.compare("==", 0.0), result)
    return x.like(math.nan).where(x.compare("<", 0.0), result)


def rough_log2(x: Vector) -> Vector:
    """A double's bits, read as a number, are its logarithm interpolated between powers of two."""
    builder = x.builder
    high_word = builder.lshr(abs(x).bits(), x.integers(32))
    shifted = x.from_bits(builder.or_(high_word, x.like(2.0**32).bits()))
    return shifted - (2.0**32 + _BIAS)


def rough_reciprocal(x: Vector) -> Vector:
    """Negating the bits negates the rough logarithm; one step of Newton's method follows."""
    guess = x.from_bits(x.builder.sub(x.integers(_RECIPROCAL_BITS), x.bits()))
    return guess * (x.like(2.0) - x * guess)


def _sine_about(x: Vector, half_turns: Vector, parity: Vector) -> Vector:
    angle = _reduce(x, half_turns, _PI)
    square = angle * angle
    taylor = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 13)]
    terms = _economised(taylor, 8, (math.pi / 2) ** 2)
    sine = angle + angle * square * _polynomial(square, terms)
    sign = x.builder.shl(parity.bits(), x.integers(63))
    signed = x.from_bits(x.builder.xor(sine.bits(), sign))
    return signed.where(abs(x).compare("<", LARGEST_ANGLE), math.nan)


def _split_exponential(x: Vector) -> tuple[Vector, Vector]:
    """k and e such that exp(x) = 2^k (1 + e)."""
    x = x.like(-750.0).maximum(x.like(750.0).minimum(x))
    doublings = (x * (1 / _LN2[0]) + _ROUNDER) - _ROUNDER
    rest = _reduce(x, doublings, _LN2)
    terms = [1 / math.factorial(k) for k in range(2, 14)]
    return doublings, rest + rest * rest * _polynomial(rest, terms)


def _power_of_two(exponent: Vector) -> Vector:
    biased = (exponent + (_ROUNDER + _BIAS)).bits()
    return exponent.from_bits(exponent.builder.shl(biased, exponent.integers(_MANTISSA_BITS)))


def _reduce(x: Vector, multiple: Vector, period: Sequence[float]) -> Vector:
    for part in period:
        x = multiple.intrinsic("fma", -part, x)  # must be fused, even where that is slow
    return x


def _economised(taylor: Sequence[float], terms: int, reach: float) -> list[float]:
    """Fewer coefficients for nearly the same values from 0 to `reach`, by Lanczos's method."""
    coefficients = np.array(taylor)
    for degree in range(len(taylor) - 1, terms - 1, -1):
        small = Chebyshev.basis(degree, domain=[0, reach]).convert(kind=Polynomial).coef
        coefficients = (coefficients - coefficients[-1] / small[-1] * small)[:-1]
    return coefficients.tolist()


def _polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total
