"""Tables 1 to 12, with the published columns beside ours."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from gwrm_hpc.report.blocks import Formatted, Table
from gwrm_hpc.report.summaries.accuracy import plus_minus
from gwrm_hpc.store.result import Result

SYMBOLS = {"epsilon": "ε", "tol": "tol", "order": "Q", "step": "h"}
RUNS = {
    "warm": "GWRM, warm start",
    "cold": "GWRM, cold start",
    "rk4 as published": "RK4, the paper's step",
    "rk4 matched": "RK4, matched",
    "gwrm matched": "tuned gwrm, matched",
}
_FITTED = {9: "RK4", 10: "Lobatto IIIC", 8: "GWRM"}


class _Columns:
    def __init__(self, result: Result, number: int) -> None:
        self.result, self.prefix = result, f"table{number}_"

    def __call__(self, name: str, style: str = "g", scale: float = 1) -> list[str]:
        values = self.result[self.prefix + name] * scale
        return ["" if math.isnan(value) else short(value, style) for value in values]

    def settings(self) -> dict[str, list[str]]:
        present = [name for name in SYMBOLS if self.prefix + name in self.result]
        return {SYMBOLS[name]: self(name) for name in present}

    def estimates(self, name: str) -> list[str]:
        values, errors = (self.result[self.prefix + name + end] for end in ("", "_error"))
        return list(map(Formatted, map(plus_minus, values, errors)))


def short(value: float, style: str = "g") -> str:
    """With 1e-5 for 1e-05."""
    return Formatted(format(value, style).replace("e-0", "e-").replace("e+00", ""))


def _table(columns: Mapping[str, Iterable[object]], caption: str) -> Table:
    return Table(list(columns), list(zip(*columns.values(), strict=True)), caption)


def longest_intervals(result: Result) -> Table:
    of = _Columns(result, 1)
    columns = of.settings() | {
        "length": of("length", ".1f"),
        "paper's length": of("published_length", ".1f"),
        "error there": of("error", ".2g"),
        "longest true": of("longest_true", ".1f"),
        "longest root": of("longest_converged", ".1f"),
        "Newton": of("newton_length", ".1f"),
        "µs": of("seconds", ".1f", 1e6),
        "paper's seconds": of("published_seconds"),
    }
    return _table(
        columns,
        "Table 1. One interval, with SIR in standard mode. A root is true if it stays within a "
        "tenth of the solution's range of it. Every interval up to “length”, in steps of 0.1, "
        "gives a true root; “Newton” is the same in Newton mode. Longer ones may give a true root "
        "by luck, or converge to one that is not the solution.",
    )


def runs(result: Result, number: int, caption: str) -> Table:
    of = _Columns(result, number)
    counts = {"intervals": of("intervals"), "paper's intervals": of("published_intervals")}
    columns = of.settings() | ({"steps": of("intervals")} if "h" in of.settings() else counts)
    columns |= {"error": of("error", ".1e"), "paper's error": of("published_error", ".1e")}
    columns |= {"model calls": of("rhs_calls"), "µs": of("seconds", ".1f", 1e6)}
    columns["paper's seconds"] = of("published_seconds")
    return _table(columns, f"Table {number}. {caption} The error is the largest of X, Y and Z.")


def contact(result: Result) -> Table:
    of = _Columns(result, 4)
    columns = of.settings()
    for name, style in (("intervals", "g"), ("iterations", "g"), ("error", ".1e")):
        columns |= {f"{name}, one": of(name, style), f"{name}, two": of(f"two_point_{name}", style)}
    return _table(
        columns,
        "Table 4 with one-point contact, and with two-point contact at an overlap of 1e-8. The "
        "paper does not define the latter: ours matches the last interval at both ends of the "
        "overlap.",
    )


def fits(result: Result, number: int, caption: str) -> Table:
    of = _Columns(result, number)
    columns = of.settings() | {"A": of.estimates("slope"), "paper's A": of("published_slope")}
    columns |= {"E0": of.estimates("intercept"), "paper's E0": of("published_intercept")}
    return _table(columns, f"Table {number}. {caption}")


def intercepts(result: Result) -> Table:
    rows = []
    for number, method in _FITTED.items():
        of = _Columns(result, number)
        ours, theirs = of("intercept", ".1f"), of("published_intercept")
        settings = [of.settings().get(symbol, [""] * len(ours)) for symbol in ("ε", "tol", "h")]
        rows += [(method, *cells) for cells in zip(*settings, ours, theirs, strict=True)]
    header = ["method", "ε", "tol", "h", "E0", "paper's E0"]
    return Table(header, rows, "Table 11. The intercepts of tables 8 to 10.")


def scalings(result: Result) -> Table:
    names = {"epsilon": "ε", "tol": "tol", "rk4": "h of RK4", "lobatto3c": "h of Lobatto IIIC"}
    columns: dict[str, Iterable[object]] = {
        "setting": map(names.get, result["scaled"]),
        "power": map(Formatted, map(plus_minus, result["scaling"], result["scaling_error"])),
        "paper's power": map(short, result["published_scaling"]),
    }
    return _table(columns, "The power of each setting that exp(E0) goes as.")


def ensembles(result: Result) -> Table:
    of = _Columns(result, 12)
    columns = {
        "run": [RUNS[run] for run in result["table12_run"]],
        "error": of("error", ".1e"),
        "paper's error": of("published_error", ".1e"),
        "steps": of("intervals"),
        "iterations": of("iterations"),
        "model calls": of("rhs_calls"),
        "ms": of("seconds", ".1f", 1e3),
        "paper's minutes": of("published_seconds", ".1f", 1 / 60),
    }
    matched = " and ".join(result["table12_method"][-2:])
    return _table(
        columns,
        f"Table 12. The time for {result.configuration['members']:,} members and their base run "
        "to t = 50, and a member's mean work. The error is the geometric mean over members, "
        "variables and 500 times. The matched rows have the loosest settings that are as accurate "
        f"as the first row: {matched}.",
    )
