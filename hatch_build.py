"""Puts the workflow, and the commit that it comes from, into a built package."""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# In the checkout's own layout, so that the rules find their files in both.
WORKFLOW = ("Snakefile", "rules", "envs", "config", "workflow/profiles")


class WorkflowHook(BuildHookInterface):
    _scratch: str | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # An editable install runs the checkout itself, and a copy would only go stale.
        if version == "editable":
            return
        root, include = Path(self.root), build_data["force_include"]
        if self.target_name == "wheel":
            include.update({str(root / name): f"jffs/_workflow/{name}" for name in WORKFLOW})
        sys.path.insert(0, str(root / "workflow"))
        from jffs.store.provenance import STAMP, commit

        # A source archive has no repository, but has the stamp already.
        if not (root / "workflow" / "jffs" / STAMP).exists():
            self._scratch = tempfile.mkdtemp()
            stamp = Path(self._scratch, STAMP)
            stamp.write_text(json.dumps(commit()))
            package = "jffs" if self.target_name == "wheel" else "workflow/jffs"
            include[str(stamp)] = f"{package}/{STAMP}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch)
