"""The paper's tables. Times are Maple's CPU seconds, so only their ratios mean anything."""

from __future__ import annotations

import math
from typing import Any, NamedTuple


class Table(NamedTuple):
    settings: tuple[str, ...]  # the leading columns: what was asked for
    results: tuple[str, ...]
    rows: list[tuple[Any, ...]]

    def cases(self) -> list[dict[str, Any]]:
        return [dict(zip(self.settings, row, strict=False)) for row in self.rows]


_OUTCOME = ("intervals", "seconds", "error")
_FIT = ("slope", "intercept")
_STEPS = ((0.1, 200), (0.05, 400), (0.02, 1000), (0.01, 2000), (0.005, 4000))


def _stepped(seconds: list[float], errors: list[float]) -> Table:
    rows = [(*step, *rest) for step, *rest in zip(_STEPS, seconds, errors, strict=True)]
    return Table(("step",), _OUTCOME, rows)


def _fitted(intercepts: list[float]) -> Table:
    rows = [(step, 0.27, value) for (step, _), value in zip(_STEPS, intercepts, strict=False)]
    return Table(("step",), _FIT, rows)


# Table 11 only collects the intercepts of tables 8 to 10.
TABLES = {
    1: Table(
        ("order",),
        ("length", "seconds"),
        [
            (4, 1.0, 0.031),
            (5, 1.3, 0.046),
            (6, 1.6, 0.047),
            (7, 1.9, 0.047),
            (8, 2.0, 0.062),
            (9, 1.7, 0.062),
            (10, 1.8, 0.078),
        ],
    ),
    2: Table(
        ("epsilon", "order"),
        _OUTCOME,
        [
            (1e-1, 4, 7, 0.078, 7.9e-2),
            (1e-1, 6, 3, 0.062, 1.6e-2),
            (1e-1, 8, 3, 0.078, 5.6e-5),
            (1e-1, 10, 3, 0.109, 5.6e-5),
            (1e-2, 4, 12, 0.109, 1.9e-2),
            (1e-2, 6, 3, 0.078, 1.6e-2),
            (1e-2, 8, 3, 0.094, 1.1e-3),
            (1e-2, 10, 3, 0.109, 5.6e-5),
            (1e-3, 4, 28, 0.218, 1.7e-3),
            (1e-3, 6, 7, 0.125, 3.1e-4),
            (1e-3, 8, 3, 0.078, 1.1e-3),
            (1e-3, 10, 3, 0.110, 5.6e-5),
            (1e-5, 4, 176, 0.998, 1.2e-5),
            (1e-5, 6, 18, 0.250, 1.5e-5),
            (1e-5, 8, 7, 0.156, 1.2e-6),
            (1e-5, 10, 7, 0.250, 6.8e-7),
            (1e-5, 12, 3, 0.140, 2.9e-6),
        ],
    ),
    3: _stepped([0.21, 0.41, 1.01, 1.96, 3.91], [1.3, 1.5e-1, 4.8e-3, 3.2e-4, 5.7e-5]),
    4: Table(
        ("epsilon", "order"),
        _OUTCOME,
        [
            (1e-1, 6, 38, 0.48, 9.1e-1),
            (1e-1, 8, 37, 0.80, 1.8e-1),
            (1e-1, 10, 37, 1.12, 5.5e-3),
            (1e-2, 6, 51, 0.64, 1.3e-1),
            (1e-2, 8, 38, 0.73, 2.8e-2),
            (1e-2, 10, 37, 1.14, 5.5e-3),
            (1e-3, 6, 72, 0.84, 7.2e-2),
            (1e-3, 8, 50, 0.91, 2.3e-2),
            (1e-3, 10, 38, 1.05, 2.4e-3),
            (1e-5, 6, 185, 1.84, 1.2e-3),
            (1e-5, 8, 83, 1.42, 3.8e-4),
            (1e-5, 10, 55, 1.44, 5.6e-5),
        ],
    ),
    5: Table(
        ("tol", "order"),
        _OUTCOME,
        [
            (1e-1, 6, 173, 1.20, 1.1),
            (1e-1, 8, 95, 1.12, 1.5),
            (1e-1, 10, 58, 1.08, 1.9),
            (1e-2, 6, 200, 1.65, 4.8e-2),
            (1e-2, 8, 84, 1.22, 2.0e-1),
            (1e-2, 10, 55, 1.17, 2.5e-2),
            (1e-3, 6, 185, 1.73, 1.8e-3),
            (1e-3, 8, 83, 1.28, 4.6e-4),
            (1e-3, 10, 55, 1.30, 4.2e-4),
            (1e-5, 6, 185, 1.84, 1.2e-3),
            (1e-5, 8, 83, 1.42, 3.8e-4),
            (1e-5, 10, 55, 1.44, 5.6e-5),
        ],
    ),
    6: _stepped([0.84, 1.44, 3.33, 6.89, 12.6], [1.1, 6.3e-1, 8.0e-1, 2.1e-1, 8.0e-2]),
    7: _stepped([4.99, 9.32, 20.9, 40.4, 78.0], [5.8, 4.8e-2, 1.3e-3, 4.6e-5, 3.5e-5]),
    8: Table(
        ("epsilon", "tol"),
        _FIT,
        [
            (1e-5, 1e-4, 0.27, -17.9),
            (1e-5, 1e-3, 0.27, -12.9),
            (1e-5, 1e-2, 0.27, -7.4),
            (1e-4, 1e-5, 0.27, -14.5),
            (1e-3, 1e-5, 0.27, -11.4),
            (1e-2, 1e-5, 0.27, -9.1),
        ],
    ),
    9: _fitted([-4.1, -6.9, -10.8, -13.6]),
    10: _fitted([-6.8, -9.1, -12.8, -15.4]),
    12: Table(
        ("run",),
        ("error", "seconds"),
        [
            ("warm", 5.6e-6, 17.9 * 60),
            ("cold", math.nan, math.nan),
            ("rk4 as published", 5.9e-6, 83.5 * 60),
            ("rk4 matched", math.nan, math.nan),
            ("gwrm matched", math.nan, math.nan),
        ],
    ),
}

# The power that exp(E0) goes as: of a setting of the GWRM, or of a method's step.
SCALINGS = {"epsilon": 1.2, "tol": 2.3, "rk4": 3.8, "lobatto3c": 3.8}
FIGURE_1_INTERVALS = 71
