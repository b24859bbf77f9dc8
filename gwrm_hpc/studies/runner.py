"""Run any study: on one process or many ranks, into memory or into a file that can be resumed."""

from __future__ import annotations

import json
import math
import time
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any, TypedDict, Unpack

from gwrm_hpc._version import __version__
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.parallel import world
from gwrm_hpc.parallel.dealing import Dealer, follow, lead
from gwrm_hpc.parallel.failure import guard_script
from gwrm_hpc.parallel.progress import show_progress
from gwrm_hpc.parallel.stopping import StopRequest, duration
from gwrm_hpc.parallel.team import MpiTeam, Team, assemble
from gwrm_hpc.parallel.threads import one_thread
from gwrm_hpc.store.capacity import check_memory
from gwrm_hpc.store.checkpoint import check_same, differences
from gwrm_hpc.store.claim import partial_folder
from gwrm_hpc.store.partial import PartialFile
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.rows import RowsInMemory, reach
from gwrm_hpc.store.schema import plain
from gwrm_hpc.store.writing import PathLike, check_output
from gwrm_hpc.studies.ledger import Ledger
from gwrm_hpc.studies.study import Study
from gwrm_hpc.studies.worker import Blocks, Worker

_KEEP_LESS = "give an output file, or keep less"

if world.is_parallel():
    guard_script()  # now, because a study checks its input before it gets here


class RunOptions(TypedDict, total=False):
    force: bool  # replace a finished file, or discard an unfinished one
    resume: bool  # go on from a checkpoint, if there is one
    walltime: float | str | None  # stop resumably within this many seconds, or "2h", "1:30:00"
    progress: bool


def run(
    study: Study, output: PathLike | None = None, comm: Any = None, **options: Unpack[RunOptions]
) -> Result:
    """Compute a study on every rank of `comm`, or of the launch, and give each the result."""
    began = time.monotonic()
    with assemble(comm) as team, ExitStack() as cleanup:
        return _Run(study, team, cleanup, began).execute(output, options)


def run_alone(study: Study) -> Result:
    """Compute a study in memory on this rank, with no word to any other."""
    with ExitStack() as cleanup:
        return _Run(study, Team(), cleanup, time.monotonic()).execute(None, {})


class _Run:
    """Every rank takes the same steps. What may fail goes through the team, to fail on all."""

    def __init__(self, study: Study, team: Team, cleanup: ExitStack, began: float) -> None:
        self._study, self._team, self._cleanup, self._began = study, team, cleanup, began
        self._schema = study.schema()
        self._configuration = study.configuration()
        self._request = StopRequest()
        self._file: PartialFile | None = None  # on rank 0 only

    def execute(self, output: PathLike | None, options: RunOptions) -> Result:
        team = self._team
        if team.size > 1:
            self._check_ranks_agree(output)
        walltime = team.together(lambda: self._check(output, options))
        if output is not None:
            self._cleanup.enter_context(self._request.listening())
            finished = team.on_root(lambda: self._open(output, options))
            if finished is not None:
                return finished
        with one_thread():
            blocks = team.together(lambda: self._prepare(in_memory=output is None))
        with one_thread():  # again, for the libraries that preparing has loaded
            if team.rank == 0:
                return self._lead(blocks, walltime, options.get("progress", False))
            return self._follow(blocks)

    def _check_ranks_agree(self, output: PathLike | None) -> None:
        given = {**self._identity(), "output given": output is not None}
        mine = json.loads(json.dumps(given, default=plain))
        change = next(differences(self._team.broadcast(mine), mine), None)

        def check() -> None:
            if change:
                raise InputError(
                    f"every rank must run the same study, but from rank 0 to rank "
                    f"{self._team.rank}, {change}; for separate runs pass comm=MPI.COMM_SELF"
                )

        self._team.together(check)

    def _check(self, output: PathLike | None, options: RunOptions) -> float:
        """Refuse bad options and a result too large to hold. Returns the wall time."""
        for name, value in options.items():
            if name not in RunOptions.__annotations__:
                raise unknown("option", name, RunOptions.__annotations__)
            if name != "walltime" and value not in (True, False, None):
                raise InputError(f"{name} must be True or False, not {value!r}")
        walltime = options.get("walltime")
        if output is None and (walltime is not None or options.get("resume")):
            raise InputError("resume and walltime need an output file, to keep the checkpoint by")
        sizes = {name: self._schema.nbytes(name) for name in self._schema.fields}
        if output is None:
            copies = self._team.ranks_on_host
            check_memory(copies * sum(sizes.values()), _KEEP_LESS)
        else:
            whole = (size for name, size in sizes.items() if not self._schema.fields[name].streamed)
            check_memory(sum(whole), "ask for fewer samples")
        return math.inf if walltime is None else duration("walltime", walltime)

    def _identity(self) -> dict[str, Any]:
        return {"study": self._study.name, **self._configuration}

    def _open(self, output: PathLike, options: RunOptions) -> Result | None:
        """Claim the output, or return the result if this run has been finished before."""
        force, resume = bool(options.get("force")), bool(options.get("resume"))
        target = check_output(output, force or resume)
        identity = {**self._identity(), "the version of gwrm-hpc": __version__}
        finished = self._finished(target) if target.exists() and not force else None
        if finished is None or partial_folder(target).exists():  # which a kill may have left
            self._file = PartialFile(target, self._schema, identity, resume, force)
            self._cleanup.callback(self._file.close)
        if finished is None:
            check_output(output, force)  # another job may have finished it a moment ago
        return finished

    def _finished(self, target: Path) -> Result:
        from gwrm_hpc.store.reading import open_result

        result = open_result(target)
        check_same(target, {"study": result.study, **result.configuration}, self._identity())
        return result

    def _prepare(self, in_memory: bool) -> Blocks:
        self._study.prepare()
        if in_memory:  # rank 0 holds the parts beside the whole
            copies = self._team.ranks_on_host + 1
            check_memory(copies * self._study.appended_bytes(), _KEEP_LESS)
        return Blocks(self._study, self._schema)

    def _lead(self, blocks: Blocks, walltime: float, progress: bool) -> Result:
        study, team, file = self._study, self._team, self._file
        team.on_root(lambda: file and file.begin(study.items, blocks.size, study.appended_bytes()))
        output = file or RowsInMemory(self._schema, study.items)
        ledger = Ledger(blocks, team, output, self._began)
        if progress:
            ledger.progress = show_progress(
                study.name, study.unit, ledger.items_done(), study.items
            )
            self._cleanup.callback(ledger.progress.close)
        dealer = Dealer(ledger.tally.missing(), team.size, self._request, self._began + walltime)
        lead(team, dealer, Worker(blocks, team.size, self._request, output.place), ledger.accept)

        def conclude() -> Result:
            # Let go of the output before any rank can exit, and have the launcher kill this one.
            with closing(file) if file else nullcontext():
                return ledger.conclude(dealer, self._configuration, self._schema)

        return team.on_root(conclude)

    def _follow(self, blocks: Blocks) -> Result:
        team = self._team
        assert isinstance(team, MpiTeam)
        places = team.from_root()
        rows = places and reach(places, team.on_root_host)
        worker = Worker(blocks, team.size, self._request, None)
        if rows:
            self._cleanup.callback(rows.close)
            worker.place, worker.settle = rows.place, rows.settle
        follow(team, worker)
        return team.from_root()
