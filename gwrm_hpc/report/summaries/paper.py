"""The paper's claims and their verdicts."""

from __future__ import annotations

from gwrm_hpc.report.claims import claims
from gwrm_hpc.report.text import Lines
from gwrm_hpc.store.result import Result

MAIN_FIELDS = tuple(
    f"table4_{column}"
    for column in (
        "epsilon",
        "order",
        "intervals",
        "published_intervals",
        "error",
        "published_error",
    )
)


def summary(result: Result) -> Lines:
    return [(claim.claim, f"{claim.verdict}: {claim.ours}") for claim in claims(result)]
