"""Stamp a build with the commit it was made from, for the provenance of result files."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitStamp(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        # An editable install asks git when it runs, and a source archive has its stamp already.
        if version == "editable" or not Path(self.root, ".git").exists():
            return
        describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        try:
            commit = subprocess.check_output(describe, cwd=self.root, text=True)
        except (OSError, subprocess.CalledProcessError):
            return
        stamp = Path(self._folder.name, "_commit.txt")
        stamp.write_text(commit)
        build_data["force_include"][str(stamp)] = "gwrm_hpc/_commit.txt"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
