"""The twin check: a trajectory that jffs has stored and restored, against LAMMPS's unbroken one.

The instance that carried the script out goes on into its production run. Part of the way, its state
is stored as a trial's would be. Ours takes that state up, after running something else and at a
far later step, and both must end in one place. Whatever a state lacks then shows.
"""

import contextlib
import dataclasses
import functools
import math
from pathlib import Path

import numpy as np

from jffs.engines.lammps.dynamics import LammpsDynamics
from jffs.engines.lammps.keys import LammpsOrder
from jffs.engines.lammps.script.definitions import Definitions
from jffs.engines.lammps.script.fast_forces import kernel_for
from jffs.engines.lammps.script.fixes import Fix
from jffs.engines.lammps.script.model import carries_forces, renew
from jffs.engines.lammps.script.pair_styles import Uncovered
from jffs.engines.lammps.script.preparation import cannot_start
from jffs.engines.lammps.script.prepared import Prepared
from jffs.engines.lammps.script.source import Judge, ScriptSource
from jffs.engines.lammps.session import LammpsError, Session
from jffs.engines.lammps.state import Carried
from jffs.errors import InputError, RunError, TrajectoryLost
from jffs.geometry import pack, unpack
from jffs.method.dynamics import Snapshot
from jffs.molecular.twin import BEFORE, SPAN, STRETCHES, departure
from jffs.scratch import Scratch

LATER = 10**9
"""Steps. A slow ramp shows after so many."""
_ANY_ORDER = LammpsOrder.model_validate({"compute": "thermo_temp"})
_EXACT_LISTS = "neigh_modify every 1 delay 0 check yes"
"""For both. Pairs that a lazy list misses would differ, and are no part of the dynamics."""
_SEED = np.zeros(4, np.uint32)


StockRun = list[tuple[Snapshot, Snapshot]]
"""For each stretch: the state that was stored, and that at its end."""


def twin_check(session: Session, definitions: Definitions, root: Path) -> Judge:
    return functools.partial(_checked, _stock_run(session, definitions, root))


def _stock_run(session: Session, definitions: Definitions, root: Path) -> StockRun:
    """Go on in a sealed instance, and come back. In each stretch, every periodic fix acts."""
    fixes, carried = list(definitions.fixes.values()), Carried(session, carries_forces(definitions))
    period, random = _period(fixes), [fix for fix in fixes if fix.is_random]
    seeds = np.random.SeedSequence([*_SEED.tolist(), 0])

    def state() -> Snapshot:
        frame = pack(session.positions(unwrapped=True), session.box())
        own = {"configuration": frame, "velocities": session.velocities(), **carried.read()}
        return own | {"step": np.array(0), "seed": _SEED}

    def stretch() -> tuple[Snapshot, Snapshot]:
        session.skip_steps(-(session.lmp.extract_global("ntimestep") + BEFORE + SPAN // 2) % period)
        # Its atoms would jump to where they should be by now.
        renew(session, [fix for fix in fixes if fix.style == "move"], seeds, root)
        session.command(_EXACT_LISTS, f"run {BEFORE} post no")
        before = carried.read()
        if random or any(fix.is_barostat and fix.style.startswith("rigid") for fix in fixes):
            # No state holds a generator, so both start theirs here, from the same seeds. And
            # LAMMPS gives the piston of rigid bodies half a step's push at the start of any run.
            carried.hand_on(before, None)
            renew(session, random, seeds, root)
            session.command("run 0 post no")
        stored = state() | {"baths": before["baths"]}
        stored["baths"][-1] += period * math.ceil(LATER / period)
        session.command(f"run {SPAN} pre no post no")
        return stored, state()

    start, stretches = state(), [stretch() for _ in range(STRETCHES)]
    session.place(*unpack(start["configuration"]), start["velocities"])
    carried.hand_on({}, start.get("spins"))
    return stretches


def _checked(
    stock: StockRun, source: ScriptSource, prepared: Prepared, saved: Prepared
) -> Prepared:
    """Raises `InputError` unless jffs follows the stock run. The fast forces may give way.

    `saved` has a restart file even where `prepared` does not trust one.
    """
    try:
        if how := _departure(source, prepared, stock, "lammps"):
            raise _refusal(source, saved, how)
    except RunError as error:
        raise cannot_start(source.script, error) from None
    with contextlib.suppress(Uncovered):
        kernel_for(prepared, "")
        with contextlib.suppress(RunError, InputError):
            if not _departure(source, prepared, stock, "compiled"):
                return prepared
        return dataclasses.replace(prepared, kernels_differ=True)
    return prepared


def _period(fixes: list[Fix]) -> int:
    """A fix that acts every N steps has N as its first argument."""
    firsts = [fix.arguments[0] for fix in fixes if fix.arguments and not fix.is_random]
    period = math.lcm(*(int(word) or 1 for word in firsts if word.isdecimal()))
    return period if period < LATER else 1


def _departure(
    source: ScriptSource, prepared: Prepared, stock: StockRun, forces: str, parallel: bool = False
) -> str | None:
    script = source.script if parallel else source.script.on_one_core()
    script = script.model_copy(update={"forces": forces, "momentum_memory": None})
    with contextlib.closing(LammpsDynamics(script, _ANY_ORDER, source.loading(prepared))) as ours:
        ours.session.command(_EXACT_LISTS)
        ours.launch(ours.start, np.random.default_rng(0))
        ours.advance(BEFORE // 3)

        def follow(stored: Snapshot) -> Snapshot:
            ours.restore(stored)
            # In two pieces, since a ramp from a run's start to its end would show that.
            ours.advance(SPAN // 3)
            ours.advance(SPAN - SPAN // 3)
            return ours.snapshot()

        return departure(stock, follow, ours.contents.masses)


def _nve(fix: Fix) -> Fix:
    return dataclasses.replace(fix, full_style="nve", arguments=[], changes=[])


def _with_only(kept: list[Fix], prepared: Prepared) -> tuple[Prepared, StockRun]:
    definitions = dataclasses.replace(prepared.definitions, fixes={f.name: f for f in kept})
    fewer = dataclasses.replace(prepared, definitions=definitions)
    with contextlib.closing(Session()) as session, Scratch() as root:
        fewer.load(session, root)
        session.seal()
        return fewer, _stock_run(session, definitions, root)


def check_parallel_twin(source: ScriptSource) -> None:
    """Raise `InputError` unless ranks, threads and accelerators follow plain LAMMPS on one core.

    Each rank has noise of its own, so both run without theirs.
    """
    fixes = source.prepared.definitions.fixes.values()
    quiet = [_nve(f) if f.is_random else f for f in fixes if f.integrates or not f.is_random]
    try:
        how = _departure(source, *_with_only(quiet, source.prepared), "lammps", parallel=True)
    except (LammpsError, TrajectoryLost) as error:
        how = str(error).rstrip(".")
    if how:
        raise InputError(
            f"{source.script.source}: with these system.ranks, threads and lammps_options, a "
            f"trajectory departs from LAMMPS's own on one core: {how}. Change or remove them."
        )


def _refusal(source: ScriptSource, prepared: Prepared, how: str) -> InputError:
    """Find the fault by leaving fixes out."""
    fixes = list(prepared.definitions.fixes.values())
    seen = f"A trajectory that jffs has stored and restored departs from LAMMPS's own: {how}."

    def passes(kept: list[Fix]) -> bool:
        with contextlib.suppress(LammpsError, RunError, InputError):
            return not _departure(source, *_with_only(kept, prepared), "lammps")
        return False

    if passes(fixes):
        return InputError(
            f"{source.script.source}: a restart file does not hold this system. {seen}"
        )
    why = "depends on time, on chance or on its own past, which a stored state does not hold"
    for fix in reversed(fixes):
        if passes([_nve(f) if f is fix else f for f in fixes if f is not fix or fix.integrates]):
            skip = f" If the rate is to be that without it, list {fix.name} in system.skip."
            return fix.line.error(f"fix {fix.style} {why}. {seen}{skip * (not fix.integrates)}")
    pair = prepared.definitions.forces.get("pair")
    if pair and not passes([_nve(fix) for fix in fixes if fix.integrates]):
        return pair[0].line.error(f"this pair style, or a bond style, {why}. {seen}")
    named = ", ".join(fix.named for fix in fixes)
    return InputError(f"{source.script.source}: more than one of {named} {why}. {seen}")
