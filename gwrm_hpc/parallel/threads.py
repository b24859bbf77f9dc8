"""One thread a rank, unless the user asks for more."""

from __future__ import annotations

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def asked_threads() -> dict[str, str]:
    return {name: os.environ[name] for name in THREAD_VARIABLES if os.environ.get(name)}


def default_to_one_thread() -> None:
    """Keep libraries that are not yet loaded from starting a thread for every core."""
    if not asked_threads():
        os.environ["OMP_NUM_THREADS"] = "1"  # OpenBLAS and MKL fall back on it


def one_thread() -> AbstractContextManager[Any]:
    """Hold the loaded libraries to one thread. Their sums depend on the number of threads."""
    return nullcontext() if asked_threads() else _pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _pools(_modules: int) -> Any:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
