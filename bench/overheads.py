"""How the time of `gwrm` grows with the job, and what it costs to start."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import gwrm_hpc as gw
from bench.timing import Figure, print_table, side_by_side

_IN_PROPORTION = {"least": 1 / 1.5, "most": 1.5}
_SITES = (40, 100, 200, 400)
_ensemble = partial(gw.ensemble, samples=2, keep="final")


def growth() -> list[Figure]:
    """Each figure is a large job's time per unit over a small one's, and 1 in proportion."""
    members = {n: partial(_ensemble, members=n) for n in (2048, 8192, 32_768)}
    spans = {t: partial(_ensemble, time=t, members=512) for t in (50, 200, 800)}
    models = {n: gw.load_model(f"lorenz96:n={n}") for n in _SITES}
    sites = {n: partial(_ensemble, model, time=5, members=128) for n, model in models.items()}
    figures, rows = [], [["", "size", "ms", "µs per unit"]]
    for unit, jobs in (("member", members), ("unit of time", spans), ("Lorenz 96 site", sites)):
        for job in jobs.values():
            job()
        each = {size: time.seconds / size for size, time in side_by_side(jobs, 3).items()}
        rows += [[unit, f"{n:,}", f"{1e3 * n * t:.1f}", f"{1e6 * t:.1f}"] for n, t in each.items()]
        least, most = min(each), max(each)
        label = f"time per {unit}, {most:,} against {least:,}"
        figures.append(Figure(label, each[most] / each[least], **_IN_PROPORTION))
    print_table("Growth, with the default method", rows)
    return figures


def start() -> list[Figure]:
    """Whole processes, as users start them. A cold one has an empty kernel cache."""
    with tempfile.TemporaryDirectory() as folder:
        ensemble = "-m", "gwrm_hpc", "ensemble", "-o", str(Path(folder, "run.h5")), "--force"

        def cold(*arguments: str) -> None:
            _python(*arguments, env={"GWRM_CACHE": tempfile.mkdtemp(dir=folder)})

        _python(*ensemble)
        yardstick = partial(_python, "-c", "import numba, h5py")
        times = side_by_side({"imports": yardstick, "warm": partial(_python, *ensemble)}, 5)
        times |= side_by_side({"cold": partial(cold, *ensemble)}, 2)
        large = "--model", f"lorenz96:n={_SITES[-1]}", "--members", "8", "--time", "0.01"
        times |= side_by_side({"cold, Lorenz 96": partial(cold, *ensemble, *large)}, 1)
    seconds = {name: time.seconds for name, time in times.items()}
    print_table("Start, in seconds", [[name, f"{s:.2f}"] for name, s in seconds.items()])
    against = "`gwrm ensemble` over `import numba, h5py`"
    return [
        Figure(f"warm {against}", seconds["warm"] / seconds["imports"], most=3.5),
        Figure(f"cold {against}", seconds["cold"] / seconds["imports"], most=30),
        Figure(f"seconds to compile {_SITES[-1]} sites", seconds["cold, Lorenz 96"], most=60),
    ]


def _python(*arguments: str, env: Mapping[str, str] | None = None) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(
        command, env={**os.environ, **(env or {})}, check=True, stdout=subprocess.DEVNULL
    )
