"""Which launcher started this process, and MPI if one did.

Importing `mpi4py.MPI` would start MPI, so only `start_mpi` may do it.
"""

from __future__ import annotations

import os
import sys
import warnings
from types import ModuleType
from typing import Any

from gwrm_hpc.errors import InputError

# SLURM_NTASKS is not among these: it describes the allocation, not this process's launch.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "SLURM_PROCID")
_SIZELESS_VARIABLES = ("PMIX_RANK", "PALS_RANKID", "PMI_RANK", "PMI_PORT")

_CURES = {
    "OMPI_COMM_WORLD_SIZE": "this mpirun is Open MPI's: use the one that came with the library, "
    "or take Open MPI's library with pip uninstall mpich or MPI4PY_LIBMPI=/path/to/libmpi.so",
    "PMI_SIZE": "use the launcher that came with the library (for Open MPI, its mpirun or "
    "srun --mpi=pmix), or set MPI4PY_LIBMPI to the launcher's own libmpi.so",
    "SLURM_STEP_NUM_TASKS": "use srun --mpi=pmi2 for MPICH or srun --mpi=pmix for Open MPI "
    "(srun --mpi=list shows the choices)",
}


def launched_tasks() -> tuple[str, int] | None:
    """The variable that shows the most tasks, and how many."""
    return max(_numbers(_SIZE_VARIABLES), key=lambda found: found[1], default=None)


def launched_rank() -> int:
    return next((rank for _, rank in _numbers(_RANK_VARIABLES)), 0)


def is_parallel() -> bool:
    """Whether this process may have companions. It does not start MPI."""
    if (mpi := running_mpi()) and mpi.COMM_WORLD.size > 1:
        return True
    if tasks := launched_tasks():
        return tasks[1] > 1
    return any(name in os.environ for name in _SIZELESS_VARIABLES)


def is_root() -> bool:
    """Whether this is the process that speaks for the job. It does not start MPI."""
    if (mpi := running_mpi()) and mpi.COMM_WORLD.size > 1:
        return bool(mpi.COMM_WORLD.rank == 0)
    return not is_parallel() or launched_rank() == 0


def running_mpi() -> Any:
    """`mpi4py.MPI` if somebody has started it, or else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def start_mpi() -> ModuleType:
    """`mpi4py.MPI`, after checking that it sees every task that the launcher started."""
    mpi = _load_mpi()
    if not mpi.Is_initialized():
        if variable := _foreign_launcher(mpi.Get_library_version()):
            raise InputError(
                f"{library_name(mpi)} cannot join the tasks that this launcher started; "
                f"{_CURES[variable]}"
            )
        with warnings.catch_warnings():  # the check below says this too, and names the cure
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            mpi.Init_thread(mpi.THREAD_SERIALIZED)  # all we need, and more widely supported
    variable, tasks = launched_tasks() or ("", 1)
    if tasks > mpi.COMM_WORLD.size:
        raise InputError(
            f"the launcher started {tasks} tasks ({variable}), but {library_name(mpi)} sees "
            f"{mpi.COMM_WORLD.size}; {_CURES[variable]}"
        )
    return mpi


def _load_mpi() -> ModuleType:
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"several ranks need MPI, and MPI does not load ({cause}); load your site's MPI "
            "module, or pip install 'gwrm-hpc[mpich]'"
        ) from None
    return MPI


def _foreign_launcher(library: str) -> str | None:
    """The variable of a launcher under which this library would abort as it starts."""
    launched = {name for name, _ in _numbers(_SIZE_VARIABLES + _SIZELESS_VARIABLES)}
    if "Open MPI" in library:  # under srun it needs a plugin, and each plugin sets a rank
        return "SLURM_STEP_NUM_TASKS" if launched == {"SLURM_STEP_NUM_TASKS"} else None
    lacks_pmix = "MPICH" in library and "pmix" not in library.lower()
    return "OMPI_COMM_WORLD_SIZE" if lacks_pmix and "OMPI_COMM_WORLD_SIZE" in launched else None


def library_name(mpi: Any) -> str:
    first_line = mpi.Get_library_version().splitlines()[0]
    return " ".join(first_line.split(",")[0].replace("Version:", "").strip("\0").split())


def _numbers(names: tuple[str, ...]) -> list[tuple[str, int]]:
    return [(name, int(os.environ[name])) for name in names if os.environ.get(name, "").isdigit()]
