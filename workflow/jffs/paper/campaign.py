"""Running a scale's points one after another, each in a run folder of its own."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from jffs.config import Config
from jffs.errors import InputError, RunError
from jffs.jobs.driver import run_workflow
from jffs.paper.saved import Point, save_point
from jffs.store.files import read_json, write_json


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
        return {**saved.plain(), "cluster": None} == {**config.plain(), "cluster": None}

    def run(
        self,
        configs: dict[str, Config],
        cores: int | None,
        profile: str | None,
        extra: Sequence[str],
    ) -> dict[str, InputError | RunError]:
        """Returns the failures. One point's does not hold up the others."""
        self.claim()
        failures: dict[str, InputError | RunError] = {}
        for number, (name, config) in enumerate(configs.items(), 1):
            saved = self.is_saved(name, config)
            print(f"{name}, {number} of {len(configs)}" + ": done" * saved, file=sys.stderr)
            try:
                if not saved:
                    self._run_point(name, config, cores, profile, extra)
            except (InputError, RunError) as error:
                print(f"{name} failed: {error}", file=sys.stderr)
                failures[name] = error
        return failures

    def _run_point(
        self,
        name: str,
        config: Config,
        cores: int | None,
        profile: str | None,
        extra: Sequence[str],
    ) -> None:
        from jffs.analysis.run import open_run

        out, ledger = self.root / "runs" / name, self.root / "runs" / f"{name}.cpu.json"
        before = cpu_seconds()
        try:
            folder = run_workflow(config, out, cores, profile, extra)
        finally:
            # A run's own core-seconds are wall time, which a busy machine inflates.
            spent = read_json(ledger) or []
            write_json(ledger, spent := [*spent, None if profile else cpu_seconds() - before])
        # Snakemake's arguments can stop a run short, or make it a dry one.
        if (folder.results / "summary.json").exists():
            total = None if None in spent else sum(spent)
            save_point(open_run(out), self.points / name, self.scale, total)


def cpu_seconds() -> float:
    """Of this process and of all its descendants that have ended."""
    return sum(os.times()[:4])
