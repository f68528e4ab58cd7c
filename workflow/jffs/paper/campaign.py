"""Running a scale's points, each in a run folder of its own."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.config import Config
from jffs.errors import InputError
from jffs.jobs.driver import run_workflows
from jffs.paper.saved import Point, save_point
from jffs.store.files import read_json, write_json
from jffs.store.folder import RunFolder
from jffs.store.journal import seconds_spent
from jffs.store.physics import with_former_defaults


class Campaign:
    """The folder that `jffs paper` works in. It holds one scale."""

    def __init__(self, root: Path, scale: str | None) -> None:
        self.root = root
        self.results = root / "results" / "paper"
        self.points = self.results / "points"
        self._marker = root / "paper.json"
        held = (read_json(self._marker) or {}).get("scale")
        if held and scale and held != scale:
            raise InputError(
                f"{root} holds the {held} scale, and its figures cannot mix in the {scale} scale. "
                "Use a new folder. Nothing was changed."
            )
        self.scale: str = scale or held or "quick"

    def claim(self) -> None:
        try:
            write_json(self._marker, {"scale": self.scale})
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"cannot make the folder {self.root}: {error.strerror}.") from None

    def is_saved(self, name: str, config: Config) -> bool:
        """Saved tables are enough, so a finished run's bulky folder can be deleted."""
        if not (self.points / name / "provenance.json").exists():
            return False
        saved = Point(self.points / name).config
        config = with_former_defaults(config, saved)
        return {**saved.plain(), "cluster": None} == {**config.plain(), "cluster": None}

    def run(
        self,
        configs: dict[str, Config],
        cores: int | None,
        profile: str | None,
        extra: Sequence[str],
    ) -> dict[str, Exception]:
        """Returns the failures. One point's does not hold up the others."""
        self.claim()
        waiting: dict[str, dict[Path, Config]] = {}
        for number, (name, config) in enumerate(configs.items(), 1):
            saved = self.is_saved(name, config)
            print(f"{name}, {number} of {len(configs)}" + ": done" * saved, file=sys.stderr)
            if not saved:
                # As in a scan, points share a workflow, as long as they ask the same of a cluster.
                group = waiting.setdefault(config.cluster.model_dump_json(), {})
                group[self.root / "runs" / name] = config
        failures: dict[Path, Exception] = {}
        for runs in waiting.values():
            failures |= self._run_together(runs, cores, profile, extra)
        return {out.name: error for out, error in failures.items()}

    def _run_together(
        self, runs: dict[Path, Config], cores: int | None, profile: str | None, extra: Sequence[str]
    ) -> dict[Path, Exception]:
        from jffs.analysis.run import open_run

        before, worked = cpu_seconds(), _seconds_worked(runs)
        earlier = {out: _cpu_so_far(out) for out in runs}
        for out in runs:
            # A killed command never records its time. The total is then unknown, not smaller.
            write_json(_ledger(out), [*earlier[out], None])
        try:
            # A working directory for each set of points, so that commands can run side by side.
            home = self.root / "workflows" / next(iter(runs)).name
            failures = run_workflows(runs, home, cores, profile, extra)
        finally:
            # A run's own core-seconds are wall time, which a busy machine inflates.
            shares = _seconds_worked(runs) - worked + 1e-9
            for out, cpu in zip(
                runs, (cpu_seconds() - before) * shares / shares.sum(), strict=True
            ):
                write_json(_ledger(out), [*earlier[out], None if profile else cpu])
        for out in runs:
            # Snakemake's arguments can stop a run short, or make it a dry one.
            if out not in failures and (out / "results" / "summary.json").exists():
                spent = _cpu_so_far(out)
                total = None if None in spent else sum(spent)
                save_point(open_run(out), self.points / out.name, self.scale, total)
        return failures


def _ledger(out: Path) -> Path:
    return out.with_name(f"{out.name}.cpu.json")


def _cpu_so_far(out: Path) -> list[Any]:
    """The CPU seconds of each command that has worked on this run, or None where unknown."""
    return (read_json(_ledger(out)) or [None]) if RunFolder(out).exists else []


def _seconds_worked(folders: Iterable[Path]) -> NDArray[np.float64]:
    journals = (RunFolder(out).journals.rglob("*.journal") for out in folders)
    return np.array([sum(map(seconds_spent, paths)) for paths in journals], float)


def cpu_seconds() -> float:
    """Of this process and of all its descendants that have ended."""
    return sum(os.times()[:4])
