"""Start MPI and say what it sees. `gwrm doctor` runs this in child processes."""

from __future__ import annotations

import sys

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel import world

MARK = "probe: "


def main() -> None:
    try:
        mpi = world.start_mpi()
    except InputError as error:
        sys.exit(f"gwrm: {error}")
    answered = mpi.COMM_WORLD.allreduce(1)
    if mpi.COMM_WORLD.rank == 0:
        print(f"{MARK}{answered} {world.library_name(mpi)}")


if __name__ == "__main__":
    main()
