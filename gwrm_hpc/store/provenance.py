"""Where and with what a result was made."""

from __future__ import annotations

import json
import platform
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from gwrm_hpc._version import __version__
from gwrm_hpc.store.schema import plain

FORMAT_VERSION = 1

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "sympy", "h5py", "mpi4py")
_PACKAGE = Path(__file__).resolve().parents[1]


def provenance(measured: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a result made here. `created`, if given, is in seconds of the epoch."""
    created = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(measured.get("created")))
    return {**_installation(), "mpi_library": "none", "ranks": 1, **measured, "created": created}


def root_attributes(
    study: str, configuration: Mapping[str, Any], attributes: Mapping[str, Any]
) -> dict[str, Any]:
    text = json.dumps(configuration, default=plain)
    return {"format_version": FORMAT_VERSION, "study": study, "configuration": text, **attributes}


@cache
def _installation() -> dict[str, Any]:
    from gwrm_hpc.jit import host

    return {
        "format_version": FORMAT_VERSION,
        "gwrm_hpc_version": __version__,
        "commit": commit(),
        "python_version": platform.python_version(),
        **{f"{library}_version": _version(library) for library in _LIBRARIES},
        "host": platform.node(),
        "cpu": host.cpu_name(),
        "vector_width": host.vector_width(),
    }


def _version(library: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "none"


def commit(package: Path = _PACKAGE) -> str:
    """The package's own commit, with "-dirty" if it was edited since, or "unknown"."""
    stamp = package / "_commit.txt"  # left by the build
    if stamp.is_file():
        return stamp.read_text().strip()
    return checkout_commit(package.parent)


def checkout_commit(root: Path) -> str:
    """The commit of `root`, if it is the top of a checkout of this project and not of another."""
    import os
    import subprocess

    try:
        if not (root / ".git").exists():
            return "unknown"
        if 'name = "gwrm-hpc"' not in (root / "pyproject.toml").read_text():
            return "unknown"
        described = subprocess.run(
            ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"],
            cwd=root,
            env={key: value for key, value in os.environ.items() if not key.startswith("GIT_")},
            capture_output=True,
            text=True,
            timeout=10,
            check=True,
        )
    except (OSError, UnicodeError, subprocess.SubprocessError):
        return "unknown"
    return described.stdout.strip()
