"""The paper's FFS iterator: trials from a set of configurations to the next milestone or A."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError, TrajectoryLost
from jffs.method.dynamics import Snapshot
from jffs.method.streams import draw_trials, identify, name_of, stream
from jffs.method.tasks import Arrays, Task, Workspace
from jffs.method.trajectory import follow

RETURNED, CROSSED, TOO_LONG, LOST = range(4)

PARENT = np.dtype([("id", "u8"), ("source", "i4"), ("shard", "i4"), ("weight", "f8")])
TRIAL = np.dtype(
    [
        ("name", "u8"),
        ("parent", "i4"),
        ("shard", "i4"),
        ("outcome", "i1"),
        ("steps", "i8"),
        ("order", "f8"),
        ("peak", "f8"),
        ("disagreements", "i4"),
        ("id", "u8"),
        ("spans", "?"),
    ]
)


@dataclass(frozen=True, eq=False)
class FFSIterator(Task):
    """Fires `quota` trials or, where `max_trials` is set, trials until `quota` crossings."""

    parents: NDArray[Any]
    sources: list[str]
    """The folders that hold the parents."""
    lower: float
    upper: float
    max_steps: int
    max_trials: int | None = None
    probing: bool = False
    """Beyond B, where a plug-in need not be defined: its errors only end the trial."""

    def run(self, workspace: Workspace) -> Arrays:
        quota = self.share(self.quota, workspace.shard)
        most = quota
        if self.max_trials is not None:
            most = max(quota, self.share(self.max_trials, workspace.shard))
        salt = name_of(self.folder, self.seed, workspace.shard)
        draws = draw_trials(self.parents["id"], self.parents["weight"], salt)
        journal = workspace.journal
        bounds = name_of(self.lower, self.upper)
        limited = name_of(self.lower, self.upper, self.max_steps)
        trials: list[tuple[Any, ...]] = []
        done = 0
        while done < quota and len(trials) < most:
            parent, name = next(draws)
            facts = journal.recall(name ^ bounds) or journal.recall(name ^ limited)
            if facts is None:
                facts = self._shoot(workspace, parent, name, name ^ bounds)
                # One that is too long keeps its progress, and goes on under a higher limit.
                journal.record(name ^ (limited if facts[0] == TOO_LONG else bounds), facts)
            trials.append((name, parent, workspace.shard, *facts))
            # Trials cut short count toward the quota, or a low limit would run to `max_trials`.
            done += self.max_trials is None or facts[0] != RETURNED
            journal.report(done, 0 if self.max_trials is None else len(trials))
        return {"trials": np.array(trials, TRIAL)}

    def _shoot(self, workspace: Workspace, parent: int, name: int, key: int) -> list[Any]:
        dynamics, journal = workspace.dynamics(), workspace.journal
        saved = journal.progress(key)
        steps, order, peak, disagreements = saved[0] if saved else (0, self.lower, self.lower, 0)
        if not saved:
            identity, source, shard, _ = self.parents[parent].item()
            start = workspace.fetch(self.sources[source], shard, identity)

        def save(snapshot: Snapshot) -> None:
            journal.save_progress(key, [steps, order, peak, disagreements], snapshot)

        try:
            if saved:
                dynamics.restore(saved[1])
            else:
                dynamics.launch(start, stream(name))
            limits = self.max_steps, self.checkpoint_steps, self.lower, self.upper
            for leg in follow(dynamics, *limits, step=steps, save=save):
                steps += leg.steps
                disagreements += leg.disagreements
                if len(leg.orders):
                    order, peak = float(leg.orders[-1]), max(peak, float(max(leg.orders)))
        except (TrajectoryLost, InputError) as error:
            if isinstance(error, InputError) and not self.probing:
                raise
            return [LOST, steps, order, peak, disagreements, 0, False]
        if order < self.upper:
            outcome = RETURNED if order < self.lower else TOO_LONG
            return [outcome, steps, order, peak, disagreements, 0, False]
        configuration = dynamics.configuration()
        identity = identify(name, configuration)
        workspace.keep(identity, configuration)
        return [CROSSED, steps, order, peak, disagreements, identity, bool(dynamics.spans_box())]
