"""The Snakefile's view of a run."""

import math
import os
import re
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jffs.config import Config, load_config, merge, resolve_config
from jffs.engine import available_cores
from jffs.errors import InputError
from jffs.jobs import links, slurm
from jffs.jobs.batches import TAKEN, Plan
from jffs.jobs.workers import CONTROLLER, controller
from jffs.method.results import COLUMNS
from jffs.store.files import write_atomically
from jffs.store.folder import CLEANED, RunFolder
from jffs.store.integrity import seal, unseal
from jffs.store.opening import Opening

LAUNCHER = str(Path(__file__).with_name("launch.py"))
REVISED = ".snakemake/jffs-revision"
"""An input of every stage. It is dated now if the config has changed, so that Snakemake makes the
results again, and 1970 otherwise."""
MINUTES, MEMORY_MB = 240, 1000
MOST_PARTS = 8
"""The most jobs that share the measuring. It takes minutes in all, and each job must load freud."""
UNQUOTED = set("'\"$`\\")
"""Snakemake would give these to a shell as they are."""


class Options(NamedTuple):
    """What Snakemake was started with."""

    configfiles: list[Path]
    overrides: dict[str, Any]
    """The keys of `--config`."""
    main: bool = True
    """False in the Snakemake that a cluster job starts for its own rule."""
    remote: bool = False
    """Whether shards go to a cluster."""
    cores: int = 1
    conda_prefix: Path | None = None
    """Where the environments are, if they are used."""
    default_resources: Mapping[str, str] = {}


def workflow_root() -> Path:
    """The folder with the Snakefile: the checkout, or the copy inside an installed package."""
    package = Path(__file__).resolve().parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def report_damage(paths: list[Path]) -> None:
    if paths := list(dict.fromkeys(paths)):
        names = ", ".join(map(str, paths[:3])) + f" and {len(paths) - 3} more" * (len(paths) > 3)
        print(f"Making again what is damaged or missing: {names}", file=sys.stderr)


def require_cores(config: Config, cores: int) -> None:
    """For a run on this machine, where Snakemake would quietly give a job fewer."""
    if (needed := config.engine.fewest_cores) > (cores := min(cores, available_cores())):
        raise InputError(
            f"system.ranks and system.threads need {needed} cores, but this run has {cores}. "
            "Lower them, raise --cores, or use a cluster's --profile."
        )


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
        if options.conda_prefix and UNQUOTED & set(str(options.conda_prefix)):
            raise InputError(
                f"Snakemake cannot keep conda environments in {options.conda_prefix}. Give "
                "--conda-prefix a folder with no quote, backslash or $ in its path."
            )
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
        if own and len(engines) > 1 and self._options.conda_prefix:
            raise InputError("Under conda, runs that share a workflow need the same engine.")
        return min(own, default="simulate")

    def resources(self) -> dict[str, Any]:
        """What a job asks of a cluster. All the runs have the same `cluster` section.

        A rule's resources override the profile's. So jffs's own time and memory are given only
        where neither the config nor the profile sets them.
        """
        cluster, given = next(iter(self._runs.values())).cluster, self._options.default_resources
        # Snakemake's own default, which goes by the size of the input, is none of the user's.
        has_memory = any(k.startswith("mem") and "input.size" not in v for k, v in given.items())
        asked: dict[str, Any] = {
            "slurm_partition": cluster.partition,
            "slurm_account": cluster.account,
            "runtime": cluster.minutes or (None if "runtime" in given else MINUTES),
            "gpu": cluster.gpus or None,
        }
        if memory := cluster.memory_mb or (None if has_memory else MEMORY_MB):
            asked["mem_mb"] = lambda wildcards, threads: memory * threads
            asked["mem_mb_per_cpu"] = lambda wildcards: None
        if self._options.remote and self._options.main:
            account = cluster.account or given.get("slurm_account", "").strip("'\"")
            if account and slurm.ask("sshare", "--Users") is None:
                # The plugin would look the account up, which takes Slurm's accounting.
                os.environ["SBATCH_ACCOUNT"] = account
                asked["slurm_account"] = lambda wildcards: None
            # The user's own options are kept. An expression is left as it is.
            if own := re.fullmatch(r"(['\"]?)(-.*|)\1", given.get("slurm_extra", "")):
                asked["slurm_extra"] = lambda w: slurm.avoiding(self.of(w).folder, own[2])
        return {name: value for name, value in asked.items() if value is not None}

    def start(self) -> None:
        for path in [Path.cwd(), *self._options.configfiles] if self._options.remote else []:
            if UNQUOTED.union("%") & set(str(path)):
                raise InputError(f"Snakemake cannot give a cluster {path}. Use `jffs run`.")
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
        self.folder = folder
        # `jffs run` has opened the folder already, and so has the parent of a cluster job.
        if options.main and CONTROLLER not in os.environ and not prefix:
            config = _config_for(folder, options)
            self._opening = Opening(folder.root, config, bool(options.conda_prefix))
            manifest = self._opening.manifest
        else:
            config, manifest = folder.config, folder.manifest
        self.methods, self.cluster, self.engine = config.methods, config.cluster, config.engine.name
        self.threads = config.engine.threads
        """The cores that each shard keeps busy."""
        kept = any(folder.prepared.glob("[!.]*"))
        simulates = config.engine.prepares_once and not kept
        self.prepares_at_length = simulates or self.threads > 1 or self.cluster.gpus > 0
        """Whether the `prepare` rule needs what a login node may not give: time, cores or a GPU."""
        self.revision = prefix + (links.REVISION if prefix else f"stages/{manifest['revision']}")
        # A site that hands out whole nodes would spend one on each part.
        most = math.ceil(MOST_PARTS / self.cluster.cores) if options.remote else options.cores
        self.parts = min(config.sampling.shards, MOST_PARTS, most) if "jffs" in self.methods else 1
        self._plans: dict[tuple[str, int], Plan] = {}
        self._width = max(
            1, (self.cluster.cores if options.remote else options.cores) // self.threads
        )
        """The shards that run side by side, in a cluster's job or on this machine."""
        if options.main:
            pending = folder.exists and manifest["revision"] != folder.manifest["revision"]
            write_atomically(self._root / REVISED, self.revision, durable=False)
            os.utime(self._root / REVISED, None if pending else (0, 0))

    def start(self) -> None:
        if self._opening:
            if not self._options.remote:
                require_cores(self._opening.config, self._options.cores)
            report_damage(self._opening.damaged)
            self._opening.commit()
            os.environ[CONTROLLER] = controller()
        if (folder := RunFolder(self._root)).manifest.get("cleaned"):
            raise InputError(f"{self._root.absolute()} {CLEANED}")
        unseal(folder)
        for of_a_stopped_run in Path(self.revision).glob(f"*/*/{TAKEN}"):
            shutil.rmtree(of_a_stopped_run)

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

    def plan(self, method: str, stage: int) -> Plan:
        if (method, stage) not in self._plans:
            self._plans[method, stage] = Plan(Path(self.revision, method, f"{stage}.json"))
        return self._plans[method, stage]

    def is_last(self, method: str, stage: int) -> bool:
        return not self.plan(method, stage).groups

    def outputs(self, method: str, stage: int, *, finished: bool = False) -> list[str]:
        """Of the jobs that a stage still needs. A `finished` group counts as one job, if at all."""
        if not Path(self.revision, method, f"{stage}.json").exists():
            return []
        plan, outputs = self.plan(method, stage), []
        for group, results in plan.groups.items():
            left = [not (self._root / result).exists() for result in results]
            if self._options.remote:
                parts = [p for p in plan.packed(group, self._width) if any(left[p.start : p.stop])]
            else:
                parts = plan.dealt(group, self._width) if any(left) else []
            for part in parts or [range(len(results))] * finished:
                outputs.append(
                    f"{self.revision}/{method}/{stage}/{group}/{part.start}-{part.stop}.json"
                )
        return outputs

    def reach(self, method: str, stage: int) -> str:
        """Of the stage's jobs, as `Batch` takes it."""
        if self._options.remote:
            return "own"
        return "stage" if self.plan(method, stage).is_short(self._width) else "group"


def _config_for(folder: RunFolder, options: Options) -> Config:
    if folder.exists and not options.configfiles:
        return resolve_config(merge(folder.config.plain(), options.overrides), folder.root)
    demo = workflow_root() / "config" / "config.yaml"
    return load_config(*(options.configfiles or [demo]), overrides=options.overrides)
