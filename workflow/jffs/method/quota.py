"""An iteration that runs to a quota of crossings, on few shards or on many."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.method.iterator import Outcome
from jffs.method.iterator_shard import FFSIterator
from jffs.method.settings import MANY_SHARDS, Settings
from jffs.method.tasks import Arrays, Execute

FEW_CROSSINGS = 10
"""A shard that must find fewer than this takes a time that is mostly luck."""


def fire_to_quota(task: FFSIterator, settings: Settings, execute: Execute) -> list[Arrays]:
    """The results of a task with `max_trials`.

    Few shards each find their own part of the quota. Many shards all fire the same number of
    trials, in batches. The trials are numbered in turn across the shards, and count up to the one
    that fills the quota. That number is fixed before a trial runs, so a quick one gains nothing.
    """
    assert task.max_trials is not None
    many = task.shards >= MANY_SHARDS and task.quota < FEW_CROSSINGS * task.shards
    if not many or settings.format_version == 1:
        return execute([task])[0]

    most, shards = max(task.quota, task.max_trials), task.shards
    batches: list[Arrays] = []
    fired = found = 0
    while found < task.quota and fired < most:
        # One standard error more than seems to be needed, since another batch would cost more.
        missing = task.quota - found
        margin = 1 + math.sqrt(1 / missing + 1 / max(found, 1))
        wanted = min(missing * margin * fired / max(found, 1), 10 * fired) if fired else missing
        total = min(fired + shards * math.ceil(wanted / shards), most)
        batch = replace(task, quota=total, earlier=fired, max_trials=None)
        batches += execute([batch])[0]
        trials = _in_turn(np.concatenate([result["trials"] for result in batches]))
        fired, found = total, int(np.count_nonzero(trials["outcome"] != Outcome.RETURNED))

    if found >= task.quota:
        trials = trials[: np.flatnonzero(trials["outcome"] != Outcome.RETURNED)[task.quota - 1] + 1]
    visits = np.concatenate([result["visits"] for result in batches])
    return [{"trials": trials, "visits": visits[np.isin(visits["name"], trials["name"])]}]


def _in_turn(trials: NDArray[Any]) -> NDArray[Any]:
    """Each shard's first trial, then each shard's second, and so on."""
    trials = trials[np.argsort(trials["shard"], kind="stable")]
    turn = np.arange(len(trials)) - np.searchsorted(trials["shard"], trials["shard"])
    return trials[np.argsort(turn, kind="stable")]
