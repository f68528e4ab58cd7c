"""All the methods of a run, over one basin."""

from jffs.method.conventional import ConventionalFFS
from jffs.method.jumpy import JumpyFFS, sample_basin
from jffs.method.mfpt import MeanFirstPassage
from jffs.method.placement import starting_milestones
from jffs.method.settings import Settings
from jffs.method.tasks import Execute


class Calculation:
    """Where `execute` raises because work is missing, this keeps what it had got to."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.jffs: JumpyFFS | None = None
        self.cffs: ConventionalFFS | None = None
        self.mfpt: MeanFirstPassage | None = None

    def run(self, execute: Execute) -> "Calculation":
        for method in self.settings.methods:
            self.run_method(method, execute)
        return self

    def run_method(self, method: str, execute: Execute) -> None:
        if method == "jffs":
            self._jumpy(execute)
            return
        milestones, _ = starting_milestones(self.settings, execute)
        if method == "mfpt":
            self.mfpt = MeanFirstPassage(self.settings, milestones)
            self.mfpt.run(execute)
            return
        if milestones.complete:
            basin = sample_basin(self.settings, milestones, execute)
        else:
            # The comparison is fair only on the same milestones, which jFFS places.
            jumpy = self._jumpy(execute)
            milestones, basin = jumpy.milestones, jumpy.basin
        self.cffs = ConventionalFFS(self.settings, milestones, basin)
        self.cffs.run(execute)

    def _jumpy(self, execute: Execute) -> JumpyFFS:
        if not (self.jffs and self.jffs.finished):
            self.jffs = JumpyFFS(self.settings)
            self.jffs.run(execute)
        return self.jffs
