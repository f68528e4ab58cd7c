"""Which shards each job runs.

A stage's missing shards are listed by kind, and a job takes a slice of one list. Its output is an
empty file beside the stage's own, `METHOD/STAGE/KIND-START-STOP-STEP.done`.
"""

import math
from pathlib import Path

from jffs.store.files import Damaged, read_json

KINDS = {
    "basin": "basin",
    "jffs": "iterate",
    "cffs": "iterate_conventional",
    "pilots": "pilots",
    "probe": "probe_b",
    "survey": "survey",
    "mfpt": "first_passages",
}
"""The rule for each kind, which is the first part of a task's folder. All others are `jffs`."""
WORTH_A_START = 30.0
"""The seconds of work beside which the start of a job does not matter."""


def of_kind(shards: list[str], kind: str) -> list[str]:
    def own(shard: str) -> str:
        name = shard.split("/")[1]
        return name if name in KINDS else "jffs"

    return [shard for shard in shards if own(shard) == kind]


def packed(count: int, cores: int) -> list[slice]:
    """For a cluster: a core for each shard, and neighbours together, since they end together."""
    return [slice(start, min(start + cores, count), 1) for start in range(0, count, cores)]


def dealt(count: int, cores: int, seconds: float | None) -> list[slice]:
    """For one machine: a job has one core, and runs several shards in turn where they are short.

    `seconds` is what a shard of the last stage took.
    """
    turns = 4 if seconds is None else math.ceil(count * seconds / WORTH_A_START / cores)
    jobs = min(count, cores * max(turns, 1))
    return [slice(start, count, jobs) for start in range(jobs)]


def mark_name(kind: str, part: slice) -> str:
    return f"{kind}-{part.start}-{part.stop}-{part.step}.done"


def size(batch: str) -> int:
    """The number of shards in `START-STOP-STEP`."""
    return len(range(*map(int, batch.split("-"))))


def shards_of(mark: Path) -> list[str]:
    """The results that the job with this output must make, relative to the run folder."""
    kind, *numbers = mark.stem.split("-")
    stage = mark.parent.with_suffix(".json")
    if (content := read_json(stage)) is None:
        raise Damaged(stage)
    return of_kind(content["missing"], kind)[slice(*map(int, numbers))]
