"""One thread a rank, unless the user asks for more."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def asked_threads() -> dict[str, str]:
    return {name: os.environ[name] for name in THREAD_VARIABLES if os.environ.get(name)}


def default_to_one_thread() -> None:
    """Keep libraries that are not yet loaded from starting a thread for every core."""
    if not asked_threads():
        os.environ["OMP_NUM_THREADS"] = "1"  # OpenBLAS and MKL fall back on it


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold the loaded libraries to one thread. Their sums depend on the number of threads."""
    pools = [] if asked_threads() else _pools(len(sys.modules))
    held = [(pool, threads) for pool in pools if (threads := pool.num_threads) != 1]
    for pool, _ in held:
        pool.set_num_threads(1)
    try:
        yield
    finally:
        for pool, threads in held:
            pool.set_num_threads(threads)


@lru_cache(maxsize=1)
def _pools(_modules: int) -> list[Any]:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().lib_controllers
