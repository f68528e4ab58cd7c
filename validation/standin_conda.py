"""Answers the calls that Snakemake makes to `conda`, with a virtual environment for each file.

The pip section is installed as it stands. Of the conda section, only the Python version is checked.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import yaml

ACTIVATE = 'export PATH="$1/bin:$PATH"\n'


def install(base: Path) -> Path:
    """Make `base` look like a conda installation. Returns the folder to put on the PATH."""
    tools = base / "bin"
    tools.mkdir(parents=True)
    (tools / "activate").write_text(ACTIVATE)
    command = shlex.join([sys.executable, "-P", __file__, str(base)])
    (tools / "conda").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    (tools / "conda").chmod(0o755)
    return tools


def create(file: str, prefix: str) -> None:
    *packages, pip = yaml.safe_load(Path(file).read_text())["dependencies"]
    if packages != ["python={}.{}".format(*sys.version_info), "pip"]:
        sys.exit(f"{file} asks for {packages}, which this Python cannot stand in for")
    subprocess.run([sys.executable, "-m", "venv", prefix], check=True)
    subprocess.run([f"{prefix}/bin/python", "-I", "-m", "pip", "install", *pip["pip"]], check=True)


def main(base: str, *words: str) -> None:
    if words[0] == "info":
        print(json.dumps({"conda_prefix": base, "platform": "linux-64"}))
    elif words[0] == "--version":
        print("conda 99.0.0")
    elif words[0] == "config":
        print(json.dumps({"get": {"channel_priority": "strict"}}))
    elif words[:2] == ("env", "create"):
        create(*(words[words.index(option) + 1] for option in ("--file", "--prefix")))
    elif words[0] != "clean":
        sys.exit(f"the stand-in does not know `conda {shlex.join(words)}`")


if __name__ == "__main__":
    main(*sys.argv[1:])
