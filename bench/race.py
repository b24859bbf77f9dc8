"""Race `gwrm` against heyoka, DOP853, RK4 and SciPy, on one core and at equal achieved error."""

from __future__ import annotations

import argparse
import json
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import gwrm_hpc as gw
from bench import overheads
from bench.cases import CASES, Case
from bench.sides import Side, loosest, sides
from bench.timing import Figure, print_figures, print_machine, print_table
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import unknown
from gwrm_hpc.studies.compare.problem import Problem, with_reference
from gwrm_hpc.studies.compare.timing import Job, interleaved

_OVERHEADS = {"growth": overheads.growth, "start": overheads.start}
_ROUNDS = 9
_SLOW = ("rk4", "scipy")  # entered only where a case names them, and timed in every fourth round


class Race:
    def __init__(self, name: str, case: Case, orders: Sequence[int]) -> None:
        self.name, self.case = name, case
        model = gw.load_model(case.model)
        draws = np.random.default_rng(0).random((case.members, len(model.variables)))
        problem = Problem(model, model.start + 0.01 * draws, case.time)
        problem, self.reference = with_reference(problem, atol=1e-15, max_step=math.inf)
        if self.reference.error > case.error / 10:
            raise SystemExit(f"{name}: the reference is only good to {self.reference.error:.1e}")
        self.measured = self.timed = replace(problem, samples=case.samples)
        if case.alone_until:
            self.timed = Problem(model, model.start[None], case.alone_until)
        everyone = sides(problem, bool(case.alone_until), orders)
        self.sides = [side for side in everyone if side.name not in set(_SLOW) - set(case.targets)]

    def errors(self, side: Side, rung: int) -> Array:
        """Each member's end error; infinite for one that fails."""
        try:
            with warnings.catch_warnings(action="ignore"):
                ends = side.solver(self.measured, rung).run(lambda: None).values[:, -1:]
        except gw.IntegrationError:
            return np.array([math.inf])
        return np.nan_to_num(self.reference.errors(ends), nan=math.inf)

    def search(self) -> dict[str, int | None]:
        """Each side's rung. Errors decide it, so a busy machine does no harm."""
        rungs = {}
        for side in self.sides:
            if side.name not in rungs:  # heyoka's batch size does not change its error
                rungs[side.name] = loosest(side, partial(self.errors, side), self.case.error)
        return rungs

    def run(self, rungs: Mapping[str, int | None]) -> list[Figure]:
        """Print each side's time, and return how many times as fast as the rivals `gwrm` is."""
        entered = {side: rungs[side.name] for side in self.sides if rungs[side.name] is not None}
        errors = {side: self.errors(side, rung) for side, rung in entered.items()}
        if max(map(np.median, errors.values())) > self.case.error:
            raise SystemExit(f"{self.name}: the saved settings miss the error; search again")
        samples = _timed({side: side.solver(self.timed, k).repeat for side, k in entered.items()})

        each = {
            side: min(samples[side]) / min(len(errors[side]), len(self.timed.starts))
            for side in entered
        }
        best: dict[str, float] = defaultdict(lambda: math.inf)
        for side, seconds in each.items():
            best[side.method] = min(best[side.method], seconds)
        rows = [["setting", "error", "µs per member", "median above", "over gwrm"]]
        for side, rung in entered.items():
            spread = np.median(samples[side]) / min(samples[side]) - 1
            cells = f"{1e6 * each[side]:,.1f}", f"{spread:.0%}", f"{each[side] / best['gwrm']:.2f}"
            rows.append([side.setting(rung), f"{np.median(errors[side]):.1e}", *cells])
        rows += [[name, "misses", "", "", ""] for name, rung in rungs.items() if rung is None]
        print_table(self._title(), rows)
        return [
            Figure(f"{self.name}: {rival}", best[rival] / best["gwrm"], least=target)
            for rival, target in {**self.case.targets, "dop853": None}.items()
        ]

    def _title(self) -> str:
        members, samples = len(self.timed.starts), self.case.samples
        return (
            f"{self.name}: {members:,} member{'s' * (members > 1)} to t = {self.timed.time:g}"
            + f", {samples} samples kept" * bool(samples)
            + f"; error {self.case.error:g} at t = {self.case.time:g}"
            + f" (the reference's is {self.reference.error:.0e})"
        )


def _timed(jobs: Mapping[Side, Job]) -> dict[Side, list[float]]:
    samples = defaultdict(list)
    for turn in range(_ROUNDS):
        due = [side for side in jobs if turn % 4 == 0 or side.name not in _SLOW]
        for side, (seconds,) in zip(due, interleaved([jobs[s] for s in due], 1), strict=True):
            samples[side].append(seconds)
    return samples


def main() -> None:
    given = _arguments()
    names = given.cases or [*CASES, *_OVERHEADS]
    saved = given.settings
    found = json.loads(saved.read_text()) if saved and saved.exists() else {}
    print_machine()
    figures = []
    for name in filter(CASES.__contains__, names):
        race, key = Race(name, CASES[name], given.orders), f"{name} {given.orders}"
        if given.search or key not in found:
            found[key] = race.search()
            if saved:
                saved.write_text(json.dumps(found))
        if not given.search:
            figures += race.run(found[key])
    if given.search:
        return
    if figures:
        print_figures("Each rival's time over gwrm's", figures)
    for name in filter(_OVERHEADS.__contains__, names):
        print_figures(f"Ratios of {name}", _OVERHEADS[name]())


def _arguments() -> argparse.Namespace:
    known = [*CASES, *_OVERHEADS]
    parser = argparse.ArgumentParser(prog="python -m bench.race", description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help=f"{', '.join(known)}; by default all")
    add("--orders", type=int, nargs="+", default=[6, 8], help="those at which gwrm enters")
    add("--settings", type=Path, metavar="FILE", help="keep the search's findings here, and reuse")
    add("--search", action="store_true", help="only search afresh, for a later run with --settings")
    given = parser.parse_args()
    if strange := [name for name in given.cases if name not in known]:
        parser.error(str(unknown("case", strange[0], known)))
    if given.search and not given.settings:
        parser.error("--search needs --settings, to keep what it finds")
    return given


if __name__ == "__main__":
    main()
