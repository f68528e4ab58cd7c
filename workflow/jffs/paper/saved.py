"""A point's small tables: all that the figures need of a run, with its config, commit and cost."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from jffs.analysis.run import Run, read_table
from jffs.config import Config, stored_config
from jffs.errors import InputError
from jffs.molecular.liquid import Liquid
from jffs.store.files import read_json, write_atomically, write_json
from jffs.store.migration import with_todays_keys
from jffs.wording import Goal

COPIED = ("milestones", "iterations", "pathways", "cffs", "gap", "mfpt", "free_energy", "routes")
LINEAGES = 8


def save_point(run: Run, path: Path, scale: str, cpu_seconds: float | None) -> None:
    """provenance.json comes last, and a folder without it is not a saved point."""
    tables = {}
    if "jffs" in run.summary or "cffs" in run.summary:
        tables["jumps"] = run.jumps
    if "jffs" in run.summary:
        averages = run.pedigree()
        tables |= {
            "history_dependence": run.history_dependence,
            "landing_sets": run.landing_sets,
            "lineages": _lineages(run),
            "cages": averages[averages["quantity"].isin(["in_hc", "in_ddc"])],
        }
    (path / "provenance.json").unlink(missing_ok=True)
    shutil.rmtree(path, ignore_errors=True)
    for name, table in tables.items():
        if len(table):
            write_atomically(path / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
    write_json(path / "summary.json", run.summary)
    for name in ("analysis.json", *(f"{name}.csv" for name in COPIED)):
        if (source := run.folder.results / name).exists():
            write_atomically(path / name, source.read_bytes())
    write_atomically(path / "config.yaml", run.folder.manifest["config"])
    facts = {
        "scale": scale,
        "core_seconds": round(float(run.table("cost")["core_seconds"].sum()), 1),
        "cpu_seconds": None if cpu_seconds is None else round(cpu_seconds, 1),
        "software": run.folder.manifest["provenance"],
    }
    write_json(path / "provenance.json", facts)


def _lineages(run: Run) -> pd.DataFrame:
    """The ancestry of one configuration for each of the jump histories that got furthest."""
    pedigree = run.stored.pedigree
    stored = pd.DataFrame(pedigree.columns(1.0))
    continued = set(stored["history"].str.rpartition(" ")[0]) if len(stored) else set()
    ends = stored[~stored["history"].isin(continued)].drop_duplicates("history")
    ends = ends.sort_values("milestone", ascending=False, kind="stable").head(LINEAGES)
    rows = [
        {"lineage": lane, **stored.loc[number, ["configuration", "lambda", "milestone", "history"]]}
        for lane, end in enumerate(ends["configuration"])
        for number in pedigree.lineage(end)
    ]
    return pd.DataFrame(rows)


@dataclass(frozen=True)
class Point:
    """A saved point."""

    path: Path

    @property
    def name(self) -> str:
        return self.path.name

    def _damaged(self, name: str) -> InputError:
        return InputError(
            f"{self.path / name} is damaged or missing. Restore it, or delete {self.path} and run "
            "`jffs paper` again: a finished run is not repeated."
        )

    def _json(self, name: str, key: str) -> dict[str, Any]:
        content = read_json(self.path / name)
        if not isinstance(content, dict) or key not in content:
            raise self._damaged(name)
        return content

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return self._json("provenance.json", "scale")

    @property
    def commits(self) -> str:
        """Those that worked on it, in their order."""
        commits = (one["commit"] or "unknown" for one in self.provenance["software"])
        return " ".join(dict.fromkeys(one[:7] + one[40:] for one in commits))

    @cached_property
    def summary(self) -> dict[str, Any]:
        return with_todays_keys(self._json("summary.json", "warnings"))

    @cached_property
    def config(self) -> Config:
        """With the defaults of any keys that have been added since it was saved."""
        try:
            return stored_config(yaml.safe_load((self.path / "config.yaml").read_bytes()))
        except (FileNotFoundError, yaml.YAMLError, InputError):
            raise self._damaged("config.yaml") from None

    @property
    def goal(self) -> Goal:
        return Goal.of(self.config.milestones)

    def lacks_rate(self, method: str) -> str:
        """Why a method that ran has no rate to set beside the paper's. Empty if it has one."""
        if self.goal.partial:
            return f"only the {self.goal.quantity}"
        return "" if self.summary[method]["rate"] else "no rate"

    @property
    def liquid(self) -> Liquid:
        if not isinstance(self.config.system, Liquid):
            raise self._damaged("config.yaml")
        return self.config.system

    @property
    def model(self) -> str:
        return self.liquid.model

    @property
    def temperature(self) -> float:
        return self.liquid.temperature

    def table(self, name: str) -> pd.DataFrame:
        """Empty where the run has no such table."""
        path = self.path / f"{name}.csv"
        if not path.exists():
            return pd.DataFrame()
        try:
            return read_table(path)
        except ValueError:
            raise self._damaged(path.name) from None


def saved_points(folder: Path) -> list[Point]:
    return [Point(path.parent) for path in sorted(folder.glob("*/provenance.json"))]
