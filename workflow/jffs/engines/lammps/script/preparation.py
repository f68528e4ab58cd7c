"""Carrying a script out up to its production run, as LAMMPS would."""

import contextlib
import itertools
import os
import re
from functools import cached_property
from pathlib import Path

from jffs.engines.lammps.keys import Script
from jffs.engines.lammps.script.definitions import Definitions
from jffs.engines.lammps.script.fast_runs import LONG_RUN, FastRunFailed, FastRuns, may_be_fast
from jffs.engines.lammps.script.flow import Stop
from jffs.engines.lammps.script.private_folder import PrivateFolder
from jffs.engines.lammps.script.production import RunCounter, ScriptPlan, steps_of
from jffs.engines.lammps.script.reader import ScriptReader
from jffs.engines.lammps.script.syntax import Line, join, strip_comment
from jffs.engines.lammps.session import LammpsError, Session
from jffs.errors import InputError, RunError

_UNSEEN = re.compile(r"^(python|plugin|kim|mdi)\b|\b(getenv|python|unified)\b")
"""Commands that depend on more than the files which they name."""


class Unready(InputError):
    """A fault that depends on where the atoms are, so that a rehearsal cannot be sure of it."""


class Preparation(ScriptReader):
    """Stops at the plan's production run. With `cut_short`, no atom moves.

    With `fast`, long runs get compiled forces where those match.
    """

    def __init__(
        self, session: Session, folder: PrivateFolder, plan: ScriptPlan, cut_short: bool, fast: bool
    ) -> None:
        super().__init__(session, folder, plan.reading)
        earlier = plan.stages[: plan.production.number - bool(plan.production.place)]
        fast = fast and not cut_short and any(may_be_fast(one.definitions) for one in earlier)
        self._fast = FastRuns(session, folder.root) if fast else None
        self._plan, self._fixes, self._unseen = plan, dict[str, list[str]](), False
        self._named: set[Path] = set()
        self._production, self._wanted = plan.production.place, plan.reading.script.production_run
        self._counter, self._arrived, self._cut_short = RunCounter(), False, cut_short

    def carry_out_script(self) -> Definitions:
        script = self.reading.script
        self.read(Path(script.input))
        if self._fast:
            self._fast.leave()
        if self._production and not self._arrived:
            raise Unready(
                self._production.line.error(
                    "once its atoms move, the script ends without coming to this run. It makes "
                    f"{self._counter.count} others: name one in system.production_run."
                )
            )
        return self.definitions

    @property
    def is_foreseen(self) -> bool:
        """Whether it has depended on nothing but the files that its rehearsal read."""
        rehearsed = set(self._plan.production.files)
        return not self._unseen and rehearsed.issuperset([*self.folder.files, *self._named])

    def expand(self, text: str) -> str:
        self._unseen |= "is_file(" in text
        return super().expand(text)

    def issue(self, words: list[str], text: str, line: Line) -> None:
        self._unseen |= bool(_UNSEEN.search(text))
        if words[0] in ("compute", "kspace_modify", "pair_modify"):
            # The private folder does not know of a file that these read by its full path.
            self._named |= {Path(word) for word in words if os.path.isabs(word)}
        elif self._fast and words[0] == "fix" and words[1:]:
            self._fast.keep_place()
            self._fixes[words[1]] = words[3:]
        elif self._fast and words[0] == "replicate":
            self._fast.leave()
        elif self._fast and (found := re.match(r"atom_modify.* (sort \S+ \S+)", join(words))):
            self._fast.sorting = found[1]
        super().issue(words, text, line)

    def failed(self, error: LammpsError | InputError, line: Line) -> None:
        """Only LAMMPS's own forces and fixes can show that the fault is the script's."""
        if self._fast:
            raise FastRunFailed from error
        super().failed(error, line)

    def run(self, words: list[str], line: Line) -> None:
        place = self._counter.add(self, line)
        if self._counter.count == self._wanted if self._wanted else place == self._production:
            self._arrived = True
            raise Stop
        steps = steps_of(words, self.lmp.extract_global("ntimestep"))
        if steps is None:
            self.fill_in(line.text)
            raise line.error("the number of steps is not a number.")
        if self._cut_short:
            self.loops_to_leave = 0 if self._wanted else self._counter.excess(place, steps)
            self.session.skip_steps(steps)
            self.session.command("run 0 post no")
        elif "every" in words[2:-2] and steps:
            self._run_in_pieces(words, steps, line)
        else:
            self._run(words[: words.index("every")] if "every" in words else words, steps)

    def _run(self, words: list[str], steps: int) -> None:
        options = dict(itertools.pairwise(words[2:]))
        long = steps * self.lmp.get_natoms() >= LONG_RUN
        # Changing the forces takes a new set-up, which `pre no` forbids.
        if self._fast and long and options.get("pre", "yes") == "yes":
            now = self.lmp.extract_global("ntimestep")
            span = f"start {options.get('start', now)} stop {options.get('stop', now + steps)}"
            if self._fast.run(steps, span, self.definitions, self._watched()):
                return
        self.session.command(join(words))

    def _watched(self) -> str:
        """The arguments of the fixes that only report, if the script may use what they find."""
        watched = []
        for name in self.definitions.outputs:
            words = self._fixes[name]
            read_back = self._plan.read_back and {"file", "append"} & set(words)
            if read_back or re.search(rf"[fF]_({re.escape(name)}\b|\w*\$)", self._text):
                watched += words
        return " ".join(watched)

    @cached_property
    def _text(self) -> str:
        """Of the script, and of all that it includes."""
        files = {*self._plan.end.files, *self.folder.files}
        texts = [path.read_text(errors="ignore").replace("\0", "") for path in files]
        return " ".join([*texts, *self.reading.script.variables.values()])

    def work(self, text: str) -> None:
        self.session.command("run 0 post no" if self._cut_short else text)

    def _run_in_pieces(self, words: list[str], steps: int, line: Line) -> None:
        """`run … every`. LAMMPS would carry out its commands unseen."""
        at = words.index("every")
        options, commands = [word for word in words[2:at] if word != "upto"], words[at + 2 :]
        every = steps_of(words[at:], 0)
        if not every or every < 0:
            raise line.error("`every` needs a positive number of steps.")
        for done in range(0, steps, every):
            length = min(every, steps - done)
            self._run(["run", str(length), *options], length)
            for command in [] if commands == ["NULL"] else commands:
                if self.carry_out(line._replace(text=strip_comment(command))):
                    raise line.error("jffs cannot follow a `jump` out of a run.")


def silence(session: Session, definitions: Definitions) -> None:
    """Take away all that only reports, and the computes that would miss it."""
    session.command("thermo_style one", "thermo 0", "restart 0", "timer timeout off")
    session.command(*(f"undump {name}" for name in session.lmp.available_ids("dump")))
    gone = {f"f_{name}" for name in definitions.outputs}
    for name, compute in reversed(definitions.computes.items()):
        if gone & definitions.referred_to(compute.text):
            with contextlib.suppress(LammpsError):
                session.command(f"uncompute {name}")
    for name in definitions.outputs:
        session.command(f"unfix {name}")
    session.command(*(one.text for one in definitions.settings if one.words[0] == "thermo_modify"))


def cannot_start(script: Script, error: RunError) -> Unready:
    return Unready(
        f"{script.source}: LAMMPS cannot start a run: {str(error).rstrip('.')}. "
        "The script must get through `run 0`."
    )
