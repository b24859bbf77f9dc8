"""The paper's tables and figures in its own order, each beside the published values."""

from __future__ import annotations

from collections.abc import Iterator

from gwrm_hpc.report.blocks import Paragraph, Section, Table
from gwrm_hpc.report.claims import claims
from gwrm_hpc.report.pages.paper import figures, tables
from gwrm_hpc.store.result import Result

_ABOUT = (
    "This run repeats the experiments of Scheffel, Lindvall and Yik, “A Time-spectral Approach to "
    "Numerical Weather Prediction”, on Lorenz's 1984 model. “The GWRM” is their algorithm, the "
    "method gwrm-sir. Each verdict follows from this run's numbers by the rule beside it."
)
_TIMES = (
    "The paper's times are Maple's, in seconds. Ours are of compiled code on one core, in "
    "microseconds a run with every vector lane in use. Compare ratios within a column. In "
    "compiled code a call of the model costs next to nothing, and the GWRM's time goes to "
    "factorising a matrix of 3(Q + 1) rows in every iteration."
)
_FITS = (
    "Each case runs to t = 30 from {chain} starts chained along the attractor, and is held against "
    "the same method at tighter settings. The line ln E = E0 + A t is fitted to the mean of ln E. "
    "The tables are for X, with standard errors from the scatter over the starts. The steep first "
    "rise lifts A above the Lyapunov exponent, and an error that saturates lowers it."
)


def sections(result: Result) -> Iterator[Section]:
    rules = [(claim.claim, claim.rule, claim.verdict) for claim in claims(result)]
    judged = Table(["claim", "holds if", "verdict"], rules)
    yield Section("How the claims are judged", Paragraph(_ABOUT), judged)
    yield Section(
        "Convergence",
        figures.solution(result),
        Paragraph(_TIMES),
        tables.longest_intervals(result),
        tables.runs(result, 2, "The GWRM to t = 2, with tol = 1e-5 and a first interval of 2/3."),
    )
    yield Section(
        "Accuracy and cost",
        tables.runs(result, 3, "RK4 to t = 20."),
        tables.runs(result, 4, "The GWRM to t = 20, with tol = 1e-5 and a first interval of 0.4."),
        tables.runs(result, 5, "The same with ε = 1e-5."),
        tables.runs(result, 6, "The trapezoidal rule to t = 20."),
        tables.runs(result, 7, "Lobatto IIIC to t = 20. The paper's 5.8 may be meant as 0.58."),
        figures.cost(result),
        tables.contact(result),
    )
    yield Section(
        "Long times",
        Paragraph(_FITS.format(**result.configuration)),
        figures.by_epsilon(result),
        figures.of_x(result, 3, 8, "tol", "The GWRM with ε = 1e-5"),
        tables.fits(result, 8, "The GWRM, against ε = tol = 1e-5."),
        figures.of_x(result, 4, 9, "step", "RK4"),
        tables.fits(result, 9, "RK4, against h = 0.005."),
        figures.of_x(result, 5, 10, "step", "Lobatto IIIC"),
        tables.fits(result, 10, "Lobatto IIIC, against h = 0.005."),
        tables.intercepts(result),
        tables.scalings(result),
    )
    yield Section(
        "Predictability",
        tables.ensembles(result),
        figures.error_growth(result),
        figures.warm_start(result),
    )
