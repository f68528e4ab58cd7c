"""The Snakefile's view of a run."""

import math
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jffs.config import Config, load_config, merge, resolve_config
from jffs.errors import InputError
from jffs.jobs import batches, links
from jffs.jobs.patches.workflow import Options
from jffs.jobs.slurm.ledger import clear_for_local_run
from jffs.jobs.workers import CONTROLLER, controller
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


def report_damage(paths: list[Path]) -> None:
    if paths := list(dict.fromkeys(paths)):
        names = ", ".join(map(str, paths[:3])) + f" and {len(paths) - 3} more" * (len(paths) > 3)
        print(f"Making again what is damaged or missing: {names}", file=sys.stderr)


class WorkflowRuns:
    """The run in the working directory, or the several that are linked there.

    Attributes:
        prefix: What the rules put before each path: nothing, or a link with the wildcard `run`.
        revision: The folder of a run's stages, with that prefix.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        if not options.main:
            # A cluster job goes on when its workflow is killed.
            os.environ.pop(CONTROLLER, None)
        if names := options.overrides.get(links.CONFIG_KEY):
            self.prefix = f"{links.LINKS}/{{run}}/"
            self.revision = self.prefix + links.REVISION
            self._runs = {
                name: WorkflowRun(options, f"{links.LINKS}/{name}/") for name in names.split(",")
            }
        else:
            self._runs = {"": WorkflowRun(options)}
            self.prefix, self.revision = "", self._runs[""].revision
        self.methods = list(dict.fromkeys(m for run in self._runs.values() for m in run.methods))
        self.prepares_at_length = any(run.prepares_at_length for run in self._runs.values())

    def of(self, wildcards: Any) -> "WorkflowRun":
        return self._runs[wildcards.get("run", "")]

    def each(self, patterns: Iterable[str]) -> list[str]:
        """These outputs of a rule, for every run."""
        patterns = list(patterns)
        return [str(one).replace("{run}", name) for name in self._runs for one in patterns]

    def environment(self) -> str:
        """The file in `envs/` for simulations: the engine's own, if it has one."""
        engines = {run.engine for run in self._runs.values()}
        own = {name for name in engines if (workflow_root() / "envs" / f"{name}.yaml").exists()}
        if own and len(engines) > 1 and self._options.in_conda:
            raise InputError("Under conda, runs that share a workflow need the same engine.")
        return min(own, default="simulate")

    def resources(self) -> dict[str, Any]:
        """What a job asks of a cluster. All the runs have the same `cluster` section.

        A rule's resources override the profile's. So jffs's own time and memory are given only
        where neither the config nor the profile sets them.
        """
        cluster, given = next(iter(self._runs.values())).cluster, self._options.default_resources
        has_memory = any(name.startswith("mem") for name in given)
        memory = cluster.memory_mb or (None if has_memory else MEMORY_MB)
        asked = {
            "slurm_partition": cluster.partition,
            "slurm_account": cluster.account,
            "runtime": cluster.minutes or (None if "runtime" in given else MINUTES),
            "mem_mb": memory and (lambda wildcards, threads: memory * threads),
        }
        return {name: value for name, value in asked.items() if value is not None}

    def start(self) -> None:
        for run in self._runs.values():
            run.start()

    def finish(self, patterns: Iterable[str]) -> None:
        """Seal each run that has all these outputs."""
        results = [str(one).removeprefix(self.prefix) for one in patterns]
        for run in self._runs.values():
            run.finish(results)


class WorkflowRun:
    """One run. Nothing in it changes before `start`, which a dry run or a lint does not call."""

    def __init__(self, options: Options, prefix: str = "") -> None:
        folder = RunFolder(prefix or ".")
        self._options, self._root, self._opening = options, folder.root, None
        # `jffs run` has opened the folder already, and so has the parent of a cluster job.
        if options.main and CONTROLLER not in os.environ and not prefix:
            config = _config_for(folder, options)
            self._opening = Opening(folder.root, config, options.in_conda)
            manifest = self._opening.manifest
        else:
            config, manifest = folder.config, folder.manifest
        self.methods, self.cluster, self.engine = config.methods, config.cluster, config.engine.name
        self._shares_only_the_basin = config.settings.shares_only_the_basin
        self.threads = config.engine.threads
        """The cores that each shard keeps busy."""
        kept = any(folder.prepared.glob("[!.]*"))
        self.prepares_at_length = config.engine.prepares_once and not kept
        """Whether the `prepare` rule is a simulation, and so no work for a login node."""
        self.revision = prefix + (links.REVISION if prefix else f"stages/{manifest['revision']}")
        # A site that hands out whole nodes would spend one on each part.
        most = math.ceil(MOST_PARTS / self.cluster.cores) if options.remote else options.cores
        self.parts = min(config.sampling.shards, MOST_PARTS, most) if "jffs" in self.methods else 1
        self._marks: dict[tuple[str, int], list[str]] = {}
        if options.main:
            pending = folder.exists and manifest["revision"] != folder.manifest["revision"]
            write_atomically(self._root / REVISED, self.revision, durable=False)
            os.utime(self._root / REVISED, None if pending else (0, 0))

    def start(self) -> None:
        if self._opening:
            report_damage(self._opening.damaged)
            self._opening.commit()
            os.environ[CONTROLLER] = controller()
        unseal(folder := RunFolder(self._root))
        if not self._options.remote:
            clear_for_local_run(folder)

    def finish(self, results: Iterable[str]) -> None:
        # Some tables are written only for some methods, and so are no rule's output.
        tables = [f"results/{name}.csv" for name in (*COLUMNS, "cost")]
        written = [name for name in tables if (self._root / name).exists()]
        folder = RunFolder(self._root)
        revision = folder.revision.relative_to(self._root).as_posix()
        seal(folder, [*(name.replace(links.REVISION, revision) for name in results), *written])

    def last_stage(self, method: str) -> int:
        """The number of the newest stage that is written, or 0."""
        return max((int(p.stem) for p in Path(self.revision, method).glob("*.json")), default=0)

    def _stage(self, method: str, number: int) -> dict[str, Any]:
        return read_json(Path(self.revision, method, f"{number}.json")) or {"missing": []}

    def is_last(self, method: str, stage: int) -> bool:
        return not self._stage(method, stage)["missing"]

    def is_ready_for(self, later: str, first: str, stage: int) -> bool:
        """Whether the run's `first` method has, by this stage, done all it shares with `later`."""
        missing = self._stage(first, stage)["missing"]
        if later == "mfpt":
            return not batches.of_kind(missing, "survey")
        if self._shares_only_the_basin:
            return not (batches.of_kind(missing, "survey") or batches.of_kind(missing, "basin"))
        return not missing

    def marks(self, method: str, number: int) -> list[str]:
        """The outputs of the jobs that a stage asks for. The answer holds for the whole session."""
        if not self._marks.get((method, number)):
            stage, marks = self._stage(method, number), []
            for kind in batches.KINDS:
                shards = batches.of_kind(stage["missing"], kind)
                if self._options.remote:
                    parts = batches.packed(len(shards), max(1, self.cluster.cores // self.threads))
                else:
                    seconds = stage.get("shard_seconds")
                    lanes = max(1, self._options.cores // self.threads)
                    parts = batches.dealt(len(shards), lanes, seconds)
                marks += [
                    f"{self.revision}/{method}/{number}/{batches.mark_name(kind, part)}"
                    for part in parts
                    if not all((self._root / shard).exists() for shard in shards[part])
                ]
            self._marks[method, number] = marks
        return self._marks[method, number]


def _config_for(folder: RunFolder, options: Options) -> Config:
    if folder.exists and not options.configfiles:
        return resolve_config(merge(folder.config.plain(), options.overrides), folder.root)
    demo = workflow_root() / "config" / "config.yaml"
    return load_config(*(options.configfiles or [demo]), overrides=options.overrides)
