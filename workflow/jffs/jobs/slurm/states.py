"""What Slurm's states, reasons and refusals mean for a run, and what the user can do about them.

The words are those of `man squeue`.
"""

import re
from dataclasses import dataclass, field

from jffs.jobs.slurm.commands import Row

GONE, LATE = "GONE", "COMPLETED"
"""A job that `squeue` has forgotten, and one whose results never showed."""
INTERRUPTED = {"CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "REVOKED"}
"""What the cluster does to a job, through no fault of the job's."""
NODES_FAULT = {"FAILED", "NODE_FAIL", "BOOT_FAIL", LATE}
"""A job that ends so, with nothing saved, may have met a bad node."""
REMEDIES = {
    "TIMEOUT": "Raise cluster.minutes: a job must at least prepare its liquid, or get from one "
    "save to the next.",
    "OUT_OF_MEMORY": "Raise cluster.memory_mb.",
    "DEADLINE": "Move the deadline.",
    "FAILED": "Check that the compute nodes see the run folder and this Python environment, and "
    "that cluster.memory_mb is enough.",
    GONE: "Check cluster.minutes and cluster.memory_mb.",
    LATE: "Its results did not show on this machine. Check that the compute nodes share the run "
    "folder with it, or add `-- --latency-wait SECONDS`.",
}
ENDED = INTERRUPTED | REMEDIES.keys()

FULL = re.compile(r"(Max|Grp)SubmitJob|temporarily|queue (is )?full|too many .*jobs", re.I)
"""A refusal that ends when other jobs do."""
SILENT = re.compile(r"timed out|Unable to contact|standby|Zero Bytes|connect(ion)? failure", re.I)
"""The controller did not answer, and may have taken the job all the same."""

_STUCK = re.compile(r"launch.failed|requeued.(in.)?held|JobHoldMaxRequeue")
_NO_NODE = re.compile(r"BadConstraints|PartitionConfig|PartitionNodeLimit")
_IMPOSSIBLE = {
    r"PartitionTimeLimit|\w+Max(WallDuration|\w+Minutes)PerJob\w*": "Lower cluster.minutes",
    r"\w+MaxMem(ory)?Per(Job|Node)|MaxMemPerLimit": "Lower cluster.memory_mb or cluster.cores",
    r"\w+Max\w+Per(Job|Node)(Limit)?": "Lower cluster.cores",
    r"QOSMin\w+": "Raise cluster.cores",
    r"InvalidAccount|AccountNotAllowed": "Change cluster.account",
    r"InvalidQOS|QOSNotAllowed": "Change the profile's slurm-qos",
    r"DependencyNeverSatisfied": "Take the dependency out of the profile",
}
_SLOW = {
    r"JobHeldUser": "Release them with `scontrol release`.",
    r"JobHeldAdmin": "Ask the cluster's administrators why they hold them.",
    r"(Assoc|QOS)Grp(Wall\w+|\w+(?<!Run)Minutes\w*)": "The allocation may be used up: ask for "
    "more, or stop the run and change cluster.account.",
    _NO_NODE.pattern: "No node that is up may fit them. If that lasts, stop the run and check "
    "cluster.cores, cluster.memory_mb, cluster.partition and the profile's constraint.",
    r"Partition(Down|Inactive)|ReqNodeNotAvail.*|Nodes.required.*": "Nodes are down or reserved. "
    "Wait, or stop the run and change cluster.partition or lower cluster.minutes.",
}


def is_stuck(row: Row) -> bool:
    """Whether Slurm holds the job after a mishap. A hold that a person set is theirs to lift."""
    held = row.state == "PENDING" and _STUCK.search(row.reason)
    return bool(held) or row.state in ("SPECIAL_EXIT", "REQUEUE_HOLD")


def finds_no_node(row: Row) -> bool:
    return row.state == "PENDING" and bool(_NO_NODE.fullmatch(row.reason))


def _look_up(remedies: dict[str, str], row: Row) -> str | None:
    fitting = (text for reason, text in remedies.items() if re.fullmatch(reason, row.reason))
    return next(fitting, None) if row.state == "PENDING" else None


def why_never(row: Row) -> str | None:
    """The remedy for a job that cannot start. In several partitions, a reason is only one's."""
    remedy = None if "," in row.partition else _look_up(_IMPOSSIBLE, row)
    return remedy and f"{remedy}, or choose another cluster.partition."


def why_slow(row: Row) -> str | None:
    """The remedy for a job that waits for more than its turn."""
    return _look_up(_SLOW, row)


FRUITLESS = 3
"""A job is given up after this many failures in a row that saved nothing, each on another node."""
FRUITLESS_ANYWHERE = 5
"""The same where it keeps coming back to the same nodes."""
INTERRUPTIONS = 100
"""The same where the cluster ends it, as a policy of the site's may do every time."""


@dataclass
class Attempts:
    """The Slurm jobs of one Snakemake job, since the last that saved work."""

    failures: list[tuple[str, str]] = field(default_factory=list)
    """The state and the node of each."""
    interruptions: int = 0

    def note(self, row: Row) -> None:
        if row.state in INTERRUPTED:
            self.interruptions += 1
        else:
            self.failures.append((row.state, row.node))

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(node for _, node in self.failures if node))

    @property
    def exhausted(self) -> bool:
        too_small = sum(state not in NODES_FAULT for state, _ in self.failures)
        return (
            max(len(self.nodes), too_small) >= FRUITLESS
            or len(self.failures) >= FRUITLESS_ANYWHERE
            or self.interruptions >= INTERRUPTIONS
        )

    @property
    def pause(self) -> float:
        """Seconds before the next. Whatever broke gets ever more time to mend."""
        return 3.0 ** len(self.failures) if self.failures else min(2.0 * self.interruptions, 60)
