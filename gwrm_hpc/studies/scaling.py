"""Strong and weak scaling of the ensemble, timed from outside as a user would time it."""

from __future__ import annotations

import copy
import os
import shlex
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel import world
from gwrm_hpc.parallel.launching import available_cores, complaint, find_launcher, launch
from gwrm_hpc.parallel.stopping import RunEnded
from gwrm_hpc.store.reading import open_result
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.schema import Arrays, Field, Schema
from gwrm_hpc.store.writing import PathLike, check_output, write_at, writing
from gwrm_hpc.studies.ensemble import Ensemble
from gwrm_hpc.studies.projection import PROJECTED_RANKS, Costs
from gwrm_hpc.studies.runner import RunOptions, run, run_alone
from gwrm_hpc.studies.study import Block, Study

KINDS = ("strong", "weak")
PHASES = ("startup", "compute", "waiting", "writing")
KEEPS = ("final", "states")

_TRIAL_BYTES = 2**27  # the most that a run made for the projection writes
_POINTS = ("kind", "ranks")
_PROJECTED = ("keep", "projected_ranks")
_FIELDS = {
    "kind": Field(("kind",), "strong: the same members; weak: the same members a rank", "str"),
    "ranks": Field(("ranks",), "MPI ranks", "int64"),
    "phase": Field(("phase",), "what the time went on", "str"),
    "oversubscribed": Field(("ranks",), "1 if there were more ranks than cores", "int8"),
    "members": Field(_POINTS, "members of each run", "int64"),
    "seconds": Field(_POINTS, "from launch to exit, in the fastest of the repeats"),
    "phase_seconds": Field((*_POINTS, "phase"), "that time, split for an average rank"),
    "speedup": Field(_POINTS, "members a second, over those on the fewest ranks"),
    "efficiency": Field(_POINTS, "members a second a rank, over those on the fewest ranks"),
    "keep": Field(("keep",), "what the projected run keeps", "str"),
    "block_seconds": Field(("keep",), "measured time to compute a block"),
    "block_bytes": Field(("keep",), "bytes that a block writes"),
    "dealing_seconds": Field(("keep",), "measured time for rank 0 to file a task's report"),
    "writer_rate": Field((), "measured bytes a second from one process to the disk"),
    "one_writer_limit": Field(("keep",), "model: the ranks that one writer could serve"),
    "projected_ranks": Field(("projected_ranks",), "ranks in the model", "int64"),
    "projected_ideal": Field(_PROJECTED, "model: members a second with nothing but computing"),
    "projected_one_writer": Field(_PROJECTED, "model: members a second through one writer"),
    "projected_own_parts": Field(_PROJECTED, "model: members a second, each rank writing"),
}


def scaling(
    ensemble: Ensemble,
    ranks: Sequence[float] | None = None,
    repeats: int = 1,
    launcher: str | None = None,
    bandwidth: float = 100.0,
    output: PathLike | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Time `ensemble` on each number of `ranks`. `bandwidth` is in GB/s, for the projection."""
    if world.is_parallel():
        raise InputError("gwrm scaling starts its own ranks; run it without mpirun or srun")
    # The trial runs write beside the output, so that they meet the same file system.
    beside = check_output(output or "scaling.h5", force=True).parent
    with tempfile.TemporaryDirectory(prefix=".gwrm-scaling-", dir=beside) as scratch:
        study = Scaling(ensemble, ranks, repeats, launcher, bandwidth, Path(scratch))
        return run(study, output, **options)


class Scaling(Study):
    """Each item is one launch. Going through the runner makes a long study resumable."""

    name = "scaling"
    unit = "runs"

    def __init__(
        self,
        ensemble: Ensemble,
        ranks: Sequence[float] | None,
        repeats: int,
        launcher: str | None,
        bandwidth: float,
        scratch: Path,
    ) -> None:
        self.ensemble, self.scratch = ensemble, scratch
        self.cores = available_cores()
        doubling = [2**power for power in range(self.cores.bit_length())]
        counts = ranks or [*doubling, self.cores]
        self.ranks = np.unique([checks.integer("ranks", count, 1, 10**7) for count in counts])
        self.repeats = checks.integer("repeats", repeats, 1, 1000)
        self.bandwidth = checks.positive("bandwidth", bandwidth)
        self.given_launcher, self.launcher = launcher, find_launcher(launcher)
        if self.launcher[0] == "srun" and self.ranks[-1] > self.cores:
            raise InputError(f"srun cannot start {self.ranks[-1]} ranks on {self.cores} tasks")
        each = max(1, ensemble.items // self.ranks[-1])
        self.members = np.array([np.full(len(self.ranks), ensemble.items), each * self.ranks])
        # The repeats are whole rounds, so that a slow spell of the machine spares every point once.
        self.points = [*np.ndindex(self.members.shape)] * self.repeats
        self.items = len(self.points) + len(KEEPS)

    def configuration(self) -> dict[str, Any]:
        settings = self.ensemble.configuration()
        flags = ("model", "time", "members", "samples", "keep", "method")
        return {
            **{flag: settings[flag] for flag in flags},
            "ranks": self.ranks.tolist(),
            "repeats": self.repeats,
            "launcher": self.given_launcher,
            "bandwidth": self.bandwidth,
        }

    def schema(self) -> Schema:
        dimensions = (name for field in _FIELDS.values() for name in field.dimensions)
        return Schema(dict.fromkeys(dimensions), _FIELDS)

    def prepare(self) -> None:
        """One member here fills the kernel cache, and its file hands the settings to each run."""
        single = copy.copy(self.ensemble)
        single.items = 1
        run_alone(single).save(self.scratch / "settings.h5")

    def block_size(self) -> int:
        return 1

    def compute(self, items: range) -> Block:
        if items.start >= len(self.points):
            return Block(summary={"trials": self._trial(KEEPS[items.start - len(self.points)])})
        kind, column = self.points[items.start]
        seconds, result = self._launch(self.ranks[column], self.members[kind, column])
        inside = [result.attributes[f"{phase}_seconds"] for phase in PHASES[1:]]
        return Block(summary={"phases": np.array([[seconds - sum(inside), *inside]])})

    def combine(self, earlier: Arrays, later: Arrays) -> Arrays:
        both = {name: np.vstack([earlier[name], later[name]]) for name in earlier if name in later}
        return earlier | later | both

    def finish(self, summary: Arrays) -> Arrays:
        rounds = summary["phases"].reshape(self.repeats, *self.members.shape, len(PHASES))
        fastest = rounds.sum(axis=-1, keepdims=True).argmin(axis=0, keepdims=True)
        phases = np.take_along_axis(rounds, fastest, axis=0)[0]
        rate = self.members / phases.sum(axis=-1)
        return {
            "kind": np.array(KINDS),
            "ranks": self.ranks,
            "phase": np.array(PHASES),
            "oversubscribed": self.ranks > self.cores,
            "members": self.members,
            "seconds": phases.sum(axis=-1),
            "phase_seconds": phases,
            "speedup": rate / rate[:, :1],
            "efficiency": rate / rate[:, :1] * self.ranks[0] / self.ranks,
            **self._projection(summary["trials"]),
        }

    def _launch(self, ranks: int, members: int, keep: str | None = None) -> tuple[float, Result]:
        output = self.scratch / "run.h5"
        arguments = ["-m", "gwrm_hpc", "ensemble", "--config", str(self.scratch / "settings.h5")]
        arguments += ["--members", str(members), "--keep", keep or self.ensemble.keep]
        began = time.perf_counter()
        outcome = launch(self.launcher, ranks, [*arguments, "--quiet", "-o", str(output)])
        seconds = time.perf_counter() - began
        where = f"{shlex.join(self.launcher)} -n {ranks}"
        if outcome.returncode:
            failure = InputError if outcome.returncode == 2 else RunEnded
            raise failure(f"the run under {where} failed: {complaint(outcome)}")
        result = open_result(output)
        output.unlink()
        if result.attributes["ranks"] != ranks:
            raise InputError(f"{where} gave {result.attributes['ranks']} ranks; see gwrm doctor")
        return seconds, result

    def _trial(self, keep: str) -> Any:
        """What a member and a task cost on one rank, as the last fields of `Costs`."""
        trial = copy.copy(self.ensemble)
        trial.keep, trial.items = keep, 1
        schema = trial.schema()
        size = sum(map(schema.nbytes, schema.placed()))
        members = min(self.ensemble.items, _TRIAL_BYTES // size + 1)
        measured = self._launch(1, members, keep)[1].attributes
        block = -(-members // measured["blocks"])
        dealing = measured["dealing_seconds"] / measured["tasks"]
        return np.array([[measured["compute_seconds"] / members, size, block, dealing]])

    def _writer_rate(self) -> float:
        chunk, path = np.random.default_rng(0).bytes(2**22), self.scratch / "rate"
        with writing(path), path.open("wb") as file:
            began, written = time.perf_counter(), 0
            while written < _TRIAL_BYTES:
                written = write_at(file.fileno(), written, chunk)
            os.fsync(file.fileno())
            return written / (time.perf_counter() - began)

    def _projection(self, trials: Any) -> dict[str, Any]:
        rate, ranks = self._writer_rate(), PROJECTED_RANKS
        models = [Costs(rate, 1e9 * self.bandwidth, *trial) for trial in trials]
        return {
            "keep": KEEPS,
            "block_seconds": [costs.block_members * costs.member_seconds for costs in models],
            "block_bytes": [costs.block_members * costs.member_bytes for costs in models],
            "dealing_seconds": [costs.dealing_seconds for costs in models],
            "writer_rate": rate,
            "one_writer_limit": [costs.one_writer_limit() for costs in models],
            "projected_ranks": ranks,
            "projected_ideal": [ranks / costs.member_seconds for costs in models],
            "projected_one_writer": [costs.with_one_writer(ranks) for costs in models],
            "projected_own_parts": [costs.with_own_parts(ranks) for costs in models],
        }
