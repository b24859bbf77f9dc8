"""The datasets of the paper's result. Column C of table N is `tableN_C(tableN_row)`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.store.schema import Arrays, Field, Schema
from gwrm_hpc.studies.paper.published import FIGURE_1_INTERVALS, SCALINGS, TABLES

_COUNTS = ("order", *Work._fields)
_WORDS = ("run", "method")
_MEANINGS = {
    "order": "Q, the degree of the series",
    "epsilon": "the bound on the highest modes",
    "tol": "SIR's tolerance",
    "step": "h",
    "run": "which row of the comparison",
    "method": "the method and its settings",
    "intervals": "intervals or steps",
    "rejections": "intervals that were halved",
    "iterations": "of SIR or Newton's method",
    "rhs_calls": "evaluations of the model",
    "factorisations": "of a Jacobian",
    "seconds": "time",
    "error": "error; the largest at the end, or in table 12 the geometric mean",
    "length": "up to which every interval gives the true solution",
    "longest_true": "the longest interval that gives the true solution",
    "longest_converged": "the longest interval on which SIR converges to anything",
    "newton_length": "as length, in Newton mode",
    "slope": "A in ln E = E0 + A t, for X",
    "intercept": "E0 in ln E = E0 + A t, for X",
    "slope_error": "standard error of A",
    "intercept_error": "standard error of E0",
    "horizon": "when the rms error reaches half the climate's standard deviation",
    "saturation_time": "when the mean square error reaches half its plateau",
}
_OUTCOME = (*Work._fields, "seconds", "error")
_FIT = ("slope", "slope_error", "intercept", "intercept_error")
_MEASURED = {
    1: ("length", "longest_true", "longest_converged", "newton_length", "error", "seconds"),
    **dict.fromkeys(range(2, 8), _OUTCOME),
    **dict.fromkeys(range(8, 11), _FIT),
    12: ("method", *_OUTCOME, "horizon", "saturation_time"),
}
_TWO_POINT = {f"two_point_{name}": name for name in _OUTCOME}  # further columns of table 4

_CURVES = {
    "variable": Field(("variable",), "name of each variable", "str"),
    "figure1_time": Field(("figure1_time",), "time of each sample"),
    "figure1_state": Field(("figure1_time", "variable"), "the solution"),
    "figure1_edges": Field(("figure1_edge",), "where its intervals meet"),
    "figure1_published_intervals": Field((), "the paper's count of them", "int64"),
    "fit_time": Field(("fit_time",), "time of each sample"),
    **{
        f"table{number}_{name}": Field((f"table{number}_row", *axes, "variable"), meaning)
        for number in (8, 9, 10)
        for name, axes, meaning in (
            ("log_error", ("fit_time",), "mean over the starts of ln E: figures 2 to 5"),
            ("slopes", (), "A for every variable"),
            ("intercepts", (), "E0 for every variable"),
        )
    },
    "scaled": Field(("scaled",), "a setting of the GWRM, or the method whose step varies", "str"),
    "scaling": Field(("scaled",), "the power of it that exp(E0) goes as, for X"),
    "scaling_error": Field(("scaled",), "standard error of that power"),
    "published_scaling": Field(("scaled",), "the paper's power"),
    "lyapunov": Field((), "the largest Lyapunov exponent"),
    "lyapunov_error": Field((), "its standard error"),
    "figure6_time": Field(("figure6_time",), "time of each sample"),
    "figure6_error_growth": Field(
        ("table12_row", "figure6_time", "variable"), "mean of (member - base)^2"
    ),
    "warm_gap": Field(("figure6_time",), "rms difference between warm and cold members"),
    "cold_error": Field(("figure6_time",), "rms error of the cold members"),
    "saving_time": Field(("saving_time",), "the end of a shorter ensemble"),
    **{
        f"{start}_{name}": Field(("saving_time",), f"{name} of a {start} member up to then")
        for start in ("warm", "cold")
        for name in ("iterations", "factorisations")
    },
}


def schema() -> Schema:
    fields = {}
    for number, table in TABLES.items():
        columns = {name: name for name in (*table.settings, *_MEASURED[number])}
        columns |= {f"published_{name}": name for name in table.results}
        for column, kind in (columns | (_TWO_POINT if number == 4 else {})).items():
            whose = column.removesuffix(kind).replace("_", " ").strip()
            meaning = f"{whose}: {_MEANINGS[kind]}" if whose else _MEANINGS[kind]
            dtype = "str" if kind in _WORDS else "int64" if kind in _COUNTS else "float64"
            fields[f"table{number}_{column}"] = Field((f"table{number}_row",), meaning, dtype)
    fields |= _CURVES
    return Schema({axis: None for field in fields.values() for axis in field.dimensions}, fields)


def columns(number: int, values: Mapping[str, Any], prefix: str = "") -> Arrays:
    return {f"table{number}_{prefix}{name}": np.asarray(column) for name, column in values.items()}


def published() -> Arrays:
    fields = {
        "scaled": np.array(list(SCALINGS)),
        "published_scaling": np.array(list(SCALINGS.values())),
        "figure1_published_intervals": np.array(FIGURE_1_INTERVALS),
    }
    for number, table in TABLES.items():
        names = [*table.settings, *(f"published_{name}" for name in table.results)]
        fields |= columns(number, dict(zip(names, zip(*table.rows, strict=True), strict=True)))
    return fields
