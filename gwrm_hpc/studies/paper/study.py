"""The paper as one study, whose items are its experiments."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.store.schema import Arrays, Schema
from gwrm_hpc.studies.paper import ensembles, fields, long_runs, short_runs
from gwrm_hpc.studies.paper.case import MODEL
from gwrm_hpc.studies.study import Block, Study

_MOST_MEMBERS = 10_000  # whose states are held, five times over


class Paper(Study):
    """Times that are compared with each other come from one experiment, and so from one rank."""

    name = "paper"
    unit = "experiments"

    def __init__(self, members: int = 250, chain: int = 100, repeats: int = 5) -> None:
        self.members = members = checks.integer("members", members, 2, _MOST_MEMBERS)
        self.chain = chain = checks.integer("chain", chain, 2)
        self.repeats = repeats = checks.integer("repeats", repeats, 1)
        self.experiments = [  # the longest first
            partial(ensembles.comparison, members, repeats),
            partial(short_runs.runs_to_20, repeats),
            partial(ensembles.savings, members),
            partial(long_runs.step_fits, 10, "lobatto3c", chain),
            partial(long_runs.gwrm_fits, chain),
            partial(short_runs.longest_intervals, repeats),
            partial(short_runs.runs_to_2, repeats),
            partial(long_runs.largest_exponent, chain),
            partial(long_runs.step_fits, 9, "rk4", chain),
            partial(short_runs.first_solution),
        ]
        self.items = len(self.experiments)

    def configuration(self) -> dict[str, Any]:
        return {"members": self.members, "chain": self.chain, "repeats": self.repeats}

    def schema(self) -> Schema:
        return fields.schema()

    def block_size(self) -> int:
        return 1

    def compute(self, items: range) -> Block:
        return Block(summary=self.experiments[items.start]())

    def combine(self, earlier: Arrays, later: Arrays) -> Arrays:
        return earlier | later

    def finish(self, summary: Arrays) -> Arrays:
        labels = {"variable": np.array(MODEL.variables)}
        return long_runs.with_scalings(summary) | fields.published() | labels
