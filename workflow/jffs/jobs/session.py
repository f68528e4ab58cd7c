"""The Snakefile's view of a run."""

import os
import socket
from pathlib import Path
from typing import Any

from jffs.jobs.steps import CONTROLLER
from jffs.store.files import read_json
from jffs.store.folder import RunFolder

LAUNCHER = str(Path(__file__).with_name("launch.py"))


def workflow_root() -> Path:
    """The folder with the Snakefile: the checkout, or the copy inside an installed package."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def controller() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


class Session:
    """Reads only, until Snakemake calls `start`: a dry run or a lint changes nothing."""

    def __init__(self, configfiles: list[Path], overrides: dict[str, Any], main: bool) -> None:
        folder = RunFolder(".")
        self._opening = None
        if not main:
            os.environ["JFFS_REMOTE"] = "1"
        # `jffs run` has opened the folder already, and so has the parent of a cluster job.
        if main and CONTROLLER not in os.environ:
            from jffs.config import load_config
            from jffs.store.opening import Opening

            default = folder.root / "resolved-config.yaml"
            default = default if folder.exists else workflow_root() / "config" / "config.yaml"
            config = load_config(*(configfiles or [default]), overrides=overrides)
            self._opening = Opening(folder.root, config)
            self._opening.clear_snakemake_state()
            manifest = self._opening.manifest
        else:
            config, manifest = folder.config, folder.manifest
        self.methods: list[str] = config["methods"]
        self.cluster: dict[str, Any] = config["cluster"]
        self.revision = f"stages/{manifest['revision']}"

    def start(self) -> None:
        if self._opening:
            self._opening.commit()
            os.environ[CONTROLLER] = controller()

    def last_stage(self, method: str) -> int:
        """The number of the newest stage that is written, or 0."""
        return max((int(p.stem) for p in Path(self.revision, method).glob("*.json")), default=0)

    def missing(self, method: str, stage: int) -> list[str]:
        """The shards that a stage asked for."""
        content = read_json(Path(self.revision, method, f"{stage}.json"))
        return content["missing"] if content else []
