"""Which code made a run."""

import datetime
import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

from jffs import __version__

PACKAGES = ("snakemake", "numpy", "scipy", "numba", "lammps", "freud-analysis", "MDAnalysis")


def commit() -> str | None:
    """Of the checkout, or of the source that the package was built from."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parents[1]
    if (checkout / ".git").exists() and package.parent.name == "workflow":
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        try:
            found = subprocess.run(command, cwd=checkout, capture_output=True, text=True)
        except OSError:
            return None
        return found.stdout.strip() or None
    stamp = package / "_workflow" / "commit.json"
    return json.loads(stamp.read_text()) if stamp.exists() else None


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def software() -> dict[str, Any]:
    versions = {package: _version(package) for package in PACKAGES}
    return {
        "commit": commit(),
        "versions": {"jumpy-ffs": __version__, "python": platform.python_version(), **versions},
        "platform": f"{platform.system()} {platform.machine()}",
    }


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
