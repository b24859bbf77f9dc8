"""Chebyshev series, single and piecewise."""
