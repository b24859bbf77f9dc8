"""Closed forms for the built-in models. `t` and `x` broadcast."""

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.special import ive


def heat(t, x, kappa=0.1):
    return (
        exp(-kappa * pi**2 * t) * sin(pi * x) + exp(-16 * kappa * pi**2 * t) * sin(4 * pi * x) / 2
    )


def smooth_burgers(t, x, nu=0.1):
    """Cole and Hopf's transform of a sine is a series of Bessel functions."""
    z = 1 / (2 * pi * nu)
    terms = [(n, 2 * ive(n, z) * exp(-nu * (n * pi) ** 2 * t)) for n in range(1, 40)]
    above = sum(n * a * sin(n * pi * x) for n, a in terms)
    return 2 * pi * nu * above / (ive(0, z) + sum(a * cos(n * pi * x) for n, a in terms))


def wave(t, x):
    """u and v along the last axis."""
    driven, ringing = 10 / (pi**2 - 4) * sin(pi * x), sin(3 * pi * x) / 4
    u = cos(3 * pi * t) * ringing + (sin(2 * t) - 2 / pi * sin(pi * t)) * driven
    v = -3 * pi * sin(3 * pi * t) * ringing + 2 * (cos(2 * t) - cos(pi * t)) * driven
    return np.stack([u, v], axis=-1)
