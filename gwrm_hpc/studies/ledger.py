"""Rank 0's side of a run: it files the reports, keeps the checkpoint and makes the result."""

from __future__ import annotations

import time
from collections import defaultdict
from typing import Any

from gwrm_hpc.parallel.dealing import Dealer, Report
from gwrm_hpc.parallel.progress import Progress
from gwrm_hpc.parallel.stopping import Stopped
from gwrm_hpc.parallel.team import Team
from gwrm_hpc.store.partial import PartialFile
from gwrm_hpc.store.provenance import provenance, root_attributes
from gwrm_hpc.store.result import Result, make_result
from gwrm_hpc.store.rows import RowsInMemory
from gwrm_hpc.store.schema import Schema
from gwrm_hpc.studies.worker import Blocks, Delivery


class Ledger:
    def __init__(
        self, blocks: Blocks, team: Team, output: PartialFile | RowsInMemory, began: float
    ) -> None:
        self._blocks, self._team, self._output = blocks, team, output
        self.progress = Progress()
        self.tally = blocks.tally()
        self._totals: dict[str, float] = defaultdict(int)
        if isinstance(output, PartialFile):
            self.tally.add(output.saved.nodes)
            self._totals.update(output.saved.totals)
        self._sound = True
        self._totals["jobs"] += 1
        self._clock = began
        self._totals["startup_seconds"] += self._lap()

    def items_done(self) -> int:
        missing = sum(len(self._blocks.items(gap)) for gap in self.tally.missing())
        return self._blocks.study.items - missing

    def accept(self, report: Report) -> None:
        """File a report whole. After a failure, later ones could record its stray rows as good."""
        if not self._sound:
            return
        self._sound = False
        began = time.perf_counter()
        delivery: Delivery = report.content
        for items, rows in delivery.unplaced:
            self._output.append(items, self._output.place(items, rows))
        for items, rows in delivery.appended:
            self._output.append(items, rows)
        written = time.perf_counter()
        self.tally.add(delivery.nodes)
        self._lap()
        ranks = self._team.size
        self._totals["compute_seconds"] += (report.seconds - delivery.writing_seconds) / ranks
        self._totals["writing_seconds"] += (delivery.writing_seconds + written - began) / ranks
        self._totals["dealing_seconds"] += time.perf_counter() - written
        self._totals["tasks"] += 1
        if isinstance(self._output, PartialFile):
            self._output.note(self.tally.nodes, self._totals)
        self.progress.advance(len(self._blocks.items(report.done)))
        self._sound = True

    def conclude(self, dealer: Dealer, configuration: dict[str, Any], schema: Schema) -> Result:
        """The result, or the reason why there is none."""
        study, output = self._blocks.study, self._output
        self.progress.close()
        if dealer.error:
            raise dealer.error
        if isinstance(output, RowsInMemory):
            rows = output.arrays()
            arrays = rows | study.finish(self.tally.total()) | study.review(rows)
            return make_result(study.name, configuration, schema, arrays, self._measured())
        if self.tally.missing():
            output.save()
            raise Stopped(
                f"stopped by {dealer.stop} with {self.items_done():,} of {study.items:,} "
                f"{study.unit} done; repeat the command with --resume to finish {output.target}"
            )
        from gwrm_hpc.store.reading import open_result

        self._lap()
        output.flush()
        self._totals["writing_seconds"] += self._lap()
        finished = study.finish(self.tally.total()) | study.review(output.mapped())
        whole = {name: schema.fields[name].convert(values) for name, values in finished.items()}
        attributes = provenance(self._measured())
        output.publish(whole, root_attributes(study.name, configuration, attributes))
        return open_result(output.target)

    def _lap(self) -> float:
        before, self._clock = self._clock, time.monotonic()
        self._totals["elapsed"] += self._clock - before
        return self._clock - before

    def _measured(self) -> dict[str, Any]:
        """Seconds are those of an average rank, summed over the jobs that the run took."""
        self._lap()
        totals = self._totals
        busy = totals["startup_seconds"] + totals["compute_seconds"] + totals["writing_seconds"]
        return {
            "mpi_library": self._team.library,
            "ranks": self._team.size,
            "blocks": self._blocks.count,
            **totals,
            "waiting_seconds": max(0.0, totals["elapsed"] - busy),
        }
