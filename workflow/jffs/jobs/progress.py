"""What the user sees while the workflow runs."""

import time
from collections import deque
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

from jffs.store.folder import RunFolder
from jffs.store.stages import latest_stage, outlook

LINE_SECONDS = 30
"""How often a stage gets a new line where the output is a file."""


def duration(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


class Monitor:
    """A bar for each method on a terminal, and occasional lines elsewhere."""

    def __init__(self, folder: RunFolder, cores: int) -> None:
        self._folder, self._cores = folder, cores
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._bars = Progress(
            TextColumn("{task.description}"),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[text]}"),
            console=self._console,
            transient=True,
            auto_refresh=False,
            disable=not self._console.is_terminal,
        )
        self._started = time.monotonic()
        self._troubles: set[str] = set()
        self._rows: dict[str, TaskID] = {}
        self._finished: dict[str, float] = {}
        self._printed: dict[str, tuple[str, float]] = {}
        self._spent: dict[str, float] = {}
        self._pace: deque[tuple[float, float]] = deque(maxlen=600)

    def __enter__(self) -> "Monitor":
        if self._console.is_terminal:
            self._bars.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._console.is_terminal:
            self._bars.stop()

    def _cores_at_work(self) -> float:
        """Core-seconds gained each second of late, which a cluster's queue decides."""
        (then, before), (now, spent) = self._pace[0], self._pace[-1]
        seen = (spent - before) / (now - then) if now - then > 20 else 0.0
        return (
            min(seen, self._cores) if seen > 0 else min(self._cores, self._folder.settings.shards)
        )

    @property
    def pause(self) -> float:
        """Seconds to the next look. A run of weeks spares the shared file system."""
        return min(max((time.monotonic() - self._started) / 600, 1.0), 10.0)

    def update(self, troubles: list[str]) -> None:
        for trouble in set(troubles) - self._troubles:
            self._troubles.add(trouble)
            self._console.print(f"A job failed: {trouble}")
        stages = [latest_stage(self._folder, method) for method in self._folder.settings.methods]
        views = [(one, outlook(self._folder, one, self._finished)) for one in stages if one]
        self._spent.update({one.shards[0][0]: view.seconds for one, view in views if one.shards})
        now = time.monotonic()
        self._pace.append((now, sum(self._spent.values())))
        left = sum(view.seconds_left or 0.0 for _, view in views) / self._cores_at_work()
        for stage, view in views:
            title, text = f"{stage.method}: {stage.label}", ""
            if stage.missing:
                text = f"{view.done:.0f}/{view.quota} {stage.counts}"
                text += f", about {duration(left)} left in all" if view.seconds_left else ""
            if stage.method not in self._rows:
                self._rows[stage.method] = self._bars.add_task(title, text=text)
            done, quota = (view.done, view.quota) if stage.missing else (1, 1)
            row = self._rows[stage.method]
            self._bars.update(row, description=title, completed=done, total=quota, text=text)
            shown, when = self._printed.get(stage.method, ("", 0.0))
            due = shown != title or (text and now - when > LINE_SECONDS)
            if due and not self._console.is_terminal:
                self._console.print(f"{title}: {text}" if text else title)
                self._printed[stage.method] = title, now
        self._bars.refresh()
