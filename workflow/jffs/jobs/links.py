"""Several run folders in one workflow, each behind a link with a plain name.

The rules then put `.runs/NAME/` before every path, where a single run's paths have nothing.
"""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from jffs.store.folder import RunFolder

LINKS = ".runs"
CONFIG_KEY = "linked_runs"
"""In Snakemake's `--config`: the links' names, with commas between them."""
REVISION = ".snakemake/jffs-stages"
"""In a linked folder, a link to its revision, so that one rule serves folders at any revision."""


def job_name(root: Path) -> str:
    """Of a folder's link and of its Slurm jobs. It is the same from one session to the next."""
    return "jffs-" + hashlib.sha256(os.fsencode(root.resolve())).hexdigest()[:10]


def prefix_of(path: str) -> str:
    """The part of a rule's path that leads to its run folder."""
    found = re.match(rf"{re.escape(LINKS)}/[^/]+/", path)
    return found[0] if found else ""


@contextlib.contextmanager
def linked(home: Path, folders: Sequence[RunFolder]) -> Iterator[list[str]]:
    """Make the links in `home`, and yield the options that tell the Snakefile of them."""
    names, links = [job_name(folder.root) for folder in folders], {}
    for name, folder in zip(names, folders, strict=True):
        folder.revision.mkdir(parents=True, exist_ok=True)
        links[home / LINKS / name] = folder.root
        links[folder.root / REVISION] = folder.revision
    try:
        for link, target in links.items():
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(os.path.relpath(target.resolve(), link.parent.resolve()))
        yield ["--config", f"{CONFIG_KEY}={','.join(names)}"]
    finally:
        with contextlib.suppress(OSError):
            for link in links:
                link.unlink(missing_ok=True)
            (home / LINKS).rmdir()
