"""The Snakefile's view of a run."""

import os
import socket
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jffs.config import load_config, merge, resolve_config
from jffs.jobs.patches.workflow import forget_killed_run, forget_killed_start
from jffs.jobs.steps import CONTROLLER
from jffs.method.results import COLUMNS
from jffs.store.files import read_json, write_atomically
from jffs.store.folder import RunFolder
from jffs.store.integrity import seal, unseal
from jffs.store.opening import Opening

LAUNCHER = str(Path(__file__).with_name("launch.py"))
REVISED = ".snakemake/jffs-revision"
"""An input of every stage. It is dated now if the config has changed, so that Snakemake makes the
results again, and 1970 otherwise."""
MINUTES, MEMORY_MB = 240, 1000
MOST_PARTS = 8
"""The most jobs that share the measuring. It takes minutes in all, and each job must load freud."""


def workflow_root() -> Path:
    """The folder with the Snakefile: the checkout, or the copy inside an installed package."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def controller() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def report_damage(paths: list[Path]) -> None:
    if paths := list(dict.fromkeys(paths)):
        names = ", ".join(map(str, paths[:3])) + f" and {len(paths) - 3} more" * (len(paths) > 3)
        print(f"Making again what is damaged or missing: {names}", file=sys.stderr)


class WorkflowRun:
    """The run in the working directory. Nothing in it changes before `start`.

    Snakemake does not call that for a dry run or a lint.

    Args:
        configfiles: Those of `--configfile`.
        overrides: The keys of `--config`.
        main: False in the Snakemake that a cluster job starts for its own rule.
    """

    def __init__(self, configfiles: list[Path], overrides: dict[str, Any], main: bool) -> None:
        folder = RunFolder(".")
        self._opening = None
        if not main:
            # A cluster job goes on when its workflow is killed.
            os.environ.pop(CONTROLLER, None)
        # `jffs run` has opened the folder already, and so has the parent of a cluster job.
        if main and CONTROLLER not in os.environ:
            if folder.exists and not configfiles:
                config = resolve_config(merge(folder.config.plain(), overrides), folder.root)
            else:
                demo = workflow_root() / "config" / "config.yaml"
                config = load_config(*(configfiles or [demo]), overrides=overrides)
            self._opening = Opening(folder.root, config)
            if self._opening.holds_lock:
                forget_killed_run(folder.root)
            forget_killed_start(folder.root)
            manifest = self._opening.manifest
        else:
            config, manifest = folder.config, folder.manifest
        self.methods = config.methods
        self.parts = min(config.sampling.shards, MOST_PARTS) if "jffs" in self.methods else 1
        kept = any(folder.prepared.glob("[!.]*"))
        self.prepares_at_length = config.engine.prepares_once and not kept
        """Whether the `prepare` rule is a simulation, and so no work for a login node."""
        self._cluster = config.cluster
        self.revision = f"stages/{manifest['revision']}"
        if main:
            pending = folder.exists and manifest["revision"] != folder.manifest["revision"]
            write_atomically(Path(REVISED), self.revision, durable=False)
            os.utime(REVISED, None if pending else (0, 0))

    def resources(self, defaults: Iterable[str]) -> dict[str, Any]:
        """What a shard asks of a cluster, given the names of the profile's default resources.

        A rule's resources override the profile's. So jffs's own time and memory are given only
        where neither the config nor the profile sets them.
        """
        asked = {
            "slurm_partition": self._cluster.partition,
            "slurm_account": self._cluster.account,
            "runtime": self._cluster.minutes,
            "mem_mb": self._cluster.memory_mb,
        }
        chosen = {name: value for name, value in asked.items() if value is not None}
        given = set(defaults)
        fallback = {} if "runtime" in given else {"runtime": MINUTES}
        if not any(name.startswith("mem") for name in given):
            fallback["mem_mb"] = MEMORY_MB
        return {**fallback, **chosen}

    def start(self) -> None:
        if self._opening:
            report_damage(self._opening.damaged)
            self._opening.commit()
            os.environ[CONTROLLER] = controller()
        unseal(RunFolder("."))

    def finish(self, results: Iterable[str]) -> None:
        # Some tables are written only for some methods, and so are no rule's output.
        tables = [Path("results", f"{name}.csv") for name in (*COLUMNS, "cost")]
        seal(RunFolder("."), map(str, [*results, *filter(Path.exists, tables)]))

    def last_stage(self, method: str) -> int:
        """The number of the newest stage that is written, or 0."""
        return max((int(p.stem) for p in Path(self.revision, method).glob("*.json")), default=0)

    def missing(self, method: str, stage: int) -> list[str]:
        """The shards that a stage asked for."""
        content = read_json(Path(self.revision, method, f"{stage}.json"))
        return content["missing"] if content else []
