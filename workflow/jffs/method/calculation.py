"""All the methods of a run."""

from typing import cast

from jffs.method.conventional import ConventionalFFS
from jffs.method.jumpy import JumpyFFS
from jffs.method.mfpt import MeanFirstPassage
from jffs.method.sampler import Sampler
from jffs.method.samplers import method_named
from jffs.method.settings import Settings
from jffs.method.tasks import Execute


class Calculation:
    """When `execute` raises for want of results, this keeps the samplers as far as they got."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.samplers: dict[str, Sampler] = {}
        self.waiting_in: Sampler | None = None
        """The sampler that was interrupted last. One method may wait for another."""
        self._done: set[str] = set()

    def run(self, execute: Execute) -> "Calculation":
        for method in self.settings.methods:
            self.run_method(method, execute)
        return self

    def run_method(self, method: str, execute: Execute) -> Sampler:
        if method not in self._done:
            caller = self.waiting_in
            self.samplers[method] = self.waiting_in = method_named(method).sampler(
                self.settings, lambda other: self.run_method(other, execute)
            )
            self.samplers[method].run(execute)
            self._done.add(method)
            self.waiting_in = caller
        return self.samplers[method]

    @property
    def jffs(self) -> JumpyFFS | None:
        return cast(JumpyFFS | None, self.samplers.get("jffs"))

    @property
    def cffs(self) -> ConventionalFFS | None:
        return cast(ConventionalFFS | None, self.samplers.get("cffs"))

    @property
    def mfpt(self) -> MeanFirstPassage | None:
        return cast(MeanFirstPassage | None, self.samplers.get("mfpt"))
