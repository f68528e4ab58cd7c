"""Which code made a run."""

import datetime
import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

from jffs.version import __version__

PACKAGES = ("snakemake", "numpy", "scipy", "numba", "lammps", "freud-analysis", "MDAnalysis")
STAMP = "commit.json"
"""Building a package writes this into it."""


def commit() -> str | None:
    """Of the checkout, or of the source that the package was built from."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parents[1]
    if (package / STAMP).exists():
        return json.loads((package / STAMP).read_text())
    if not (checkout / ".git").exists() or package.parent.name != "workflow":
        return None

    def git(*arguments: str) -> str:
        # Without the option, `status` takes a lock that can fail the user's own commit.
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.check_output(command, cwd=checkout, stderr=subprocess.DEVNULL).decode()

    try:
        changes = git("status", "--porcelain", "--untracked-files=no")
        return git("rev-parse", "HEAD").strip() + "-dirty" * bool(changes)
    except (OSError, subprocess.CalledProcessError):
        return None


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str | None]:
    found = {package: _version(package) for package in PACKAGES}
    return {"jumpy-ffs": __version__, "python": platform.python_version(), **found}


def software() -> dict[str, Any]:
    return {
        "commit": commit(),
        "versions": versions(),
        "platform": f"{platform.system()} {platform.machine()}",
    }


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
