"""The record of which blocks are finished, and of the run that they belong to."""

from __future__ import annotations

import json
import os
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel.tally import Node
from gwrm_hpc.store.schema import Arrays, plain


@dataclass(frozen=True)
class Checkpoint:
    identity: dict[str, Any]  # what a job must share with this one to go on from here
    geometry: dict[str, Any] = field(default_factory=dict)  # the same, of blocks and bytes
    nodes: dict[Node, Arrays] = field(default_factory=dict)  # the tally of finished blocks
    spools: dict[str, list[int]] = field(default_factory=dict)  # good bytes, by field and job
    totals: dict[str, float] = field(default_factory=dict)  # seconds and counts so far

    def save(self, path: Path) -> None:
        """Replace the file at `path` in one step."""
        index = {
            "identity": self.identity,
            "geometry": self.geometry,
            "nodes": [[*node, list(summary)] for node, summary in self.nodes.items()],
            "spools": self.spools,
            "totals": self.totals,
        }
        arrays: dict[str, Any] = {
            f"{first}/{name}": values
            for (first, _), summary in self.nodes.items()
            for name, values in summary.items()
        }
        draft = path.with_suffix(".new")
        with draft.open("wb") as file:
            np.savez(file, index=json.dumps(index, default=plain).encode(), **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        try:
            with path.open("rb") as file, np.load(file) as archive:
                index = json.loads(archive["index"].item())
                nodes = {
                    (first, width): {name: archive[f"{first}/{name}"] for name in names}
                    for first, width, names in index["nodes"]
                }
            return cls(
                index["identity"], index["geometry"], nodes, index["spools"], index["totals"]
            )
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            raise damaged(path.parent.parent) from None


def damaged(folder: Path) -> InputError:
    return InputError(f"the checkpoint in {folder} is damaged; use --force alone to start again")


def check_same(target: Path, saved: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse to resume a run other than the saved one, naming what differs."""
    changes = list(differences(saved, json.loads(json.dumps(wanted, default=plain))))
    if changes:
        listed = "; ".join(changes[:3]) + ("; and more" if len(changes) > 3 else "")
        raise InputError(
            f"cannot resume {target}: {listed} (use --force without --resume to start again)"
        )


def differences(saved: Any, wanted: Any, name: str = "") -> Iterator[str]:
    if json.dumps(saved) == json.dumps(wanted):
        return
    if isinstance(saved, dict) and isinstance(wanted, dict):
        if saved.keys() == wanted.keys() and list(saved) != list(wanted):
            yield f"the order of {name or 'the settings'} has changed"
        for key in {**saved, **wanted}:
            yield from differences(saved.get(key), wanted.get(key), f"{name}.{key}".lstrip("."))
    elif isinstance(saved, list) and isinstance(wanted, list) and len(saved) == len(wanted):
        for place, pair in enumerate(zip(saved, wanted, strict=True)):
            yield from differences(*pair, f"{name}[{place}]")
    elif saved != wanted:
        brief = reprlib.Repr()
        brief.maxstring = 80
        yield f"{name} was {brief.repr(saved)} and is now {brief.repr(wanted)}"
