"""Telling the user what was taken from their script, and what was left out."""

from collections.abc import Iterator

from jffs.engines.lammps.instance import shipped_potentials
from jffs.engines.lammps.keys import LammpsOrder, Script
from jffs.engines.lammps.script.fast_forces import refuse_by_commands
from jffs.engines.lammps.script.fixes import Fix
from jffs.engines.lammps.script.pair_styles import Uncovered
from jffs.engines.lammps.script.production import ScriptPlan, ScriptStage
from jffs.engines.lammps.script.steady import ramps_temperature
from jffs.engines.lammps.units import STYLES
from jffs.molecular.units import symbol
from jffs.wording import listed


def notes(script: Script, order: LammpsOrder, plan: ScriptPlan) -> list[str]:
    """Lines for a terminal."""
    stage = plan.production
    fixes = list(stage.definitions.fixes.values())
    # A script that only sets up is taken as it ends, which is mostly as its last `run 0` has it.
    last = (
        plan.stages[-1]
        if plan.stages and plan.stages[-1].definitions.fixes == stage.definitions.fixes
        else stage
    )
    run = stage if stage.place else last
    if run.place:
        line, number = run.place.line, f"run {run.number}, " * (not run.effort.at_least)
        opening = (
            f"The production run is {number}`{line.shown}`, at line {line.number} of {line.file}."
        )
    else:
        opening = f"{script.input} only sets up, so the system is taken as it stands at its end."
    rows = {
        "Preparation": _preparation(stage),
        "Moved by": _named([fix for fix in fixes if fix.integrates]),
        "Thermostat": _named([fix for fix in fixes if fix.temperature]),
        "Barostat": _named([fix for fix in fixes if fix.is_barostat]),
        "Other fixes": _named([fix for fix in fixes if not fix.drives]),
        "Forces": _forces(script, order, stage),
        "Time step": f"{stage.timestep:g} {symbol(STYLES[stage.units].time)}",
        "Left out": "; ".join(_left_out(plan)),
    }
    table = [f"  {label + ':':13}{text or 'none'}" for label, text in rows.items()]
    return [
        opening,
        *table,
        *_remarks(stage),
        *(f"Warning: {doubt}" for doubt in doubts(script, order, plan)),
    ]


def doubts(script: Script, order: LammpsOrder, plan: ScriptPlan) -> list[str]:
    """Where the dynamics or λ that are sampled may not be those that the script means."""
    stage = plan.production
    return [*_ramps(script, stage), *_later_changes(plan), *_frozen_groups(order, stage)]


def _named(fixes: list[Fix]) -> str:
    return "; ".join(
        f"`{fix.line._replace(text=fix.text).shown}` (line {fix.line.number})" for fix in fixes
    )


def _forces(script: Script, order: LammpsOrder, stage: ScriptStage) -> str:
    if script.forces == "lammps":
        return "LAMMPS's own, as system.forces asks"
    if script.is_parallel:
        return "LAMMPS's own, as with any system.ranks, threads or lammps_options"
    try:
        refuse_by_commands(stage.definitions, order.reference)
    except Uncovered as cause:
        return f"LAMMPS's own, as {cause}"
    return "jffs's fast kernels, if they match LAMMPS on the prepared system. The report will say"


def _preparation(stage: ScriptStage) -> str:
    runs, steps, minimisations, at_least = stage.effort
    parts = [f"{minimisations} minimisation{'s' * (minimisations > 1)}"] * bool(minimisations)
    if runs:
        parts.append(f"{'at least ' * at_least}{steps:,} steps in {runs} run{'s' * (runs > 1)}")
    return f"{listed(parts)}, done once" if parts else ""


def _left_out(plan: ScriptPlan) -> Iterator[str]:
    definitions = plan.production.definitions
    kinds = {"f": "fix", "c": "compute", "g": "group"}
    for reference, cause in definitions.left_out.items():
        yield f"{kinds[reference[0]]} {reference[2:]} ({cause})"
    for name, style in definitions.outputs.items():
        yield f"fix {name} ({style} only reports)"
    for line in plan.production.unrun:
        yield f"`{line.shown}` (line {line.number})"
    yield "all output" + ", and the lines after this run" * bool(plan.production.place)


def _remarks(stage: ScriptStage) -> Iterator[str]:
    for path in stage.files:
        if path.parent == shipped_potentials():
            yield f"Note: {path.name} is not where the script says, so {path} is used."
    if stage.error:
        yield f"Note: this line can be tried only once the atoms have moved. {stage.error}"


def _ramps(script: Script, stage: ScriptStage) -> Iterator[str]:
    for fix in stage.definitions.fixes.values():
        if ramps_temperature(fix, stage.definitions):
            ramp = fix.temperature_ramp()
            span = f" from {ramp[0]:g} to {ramp[1]:g}" if ramp else ""
            outside = not stage.is_at(script.temperature)
            yield (
                f"The script's fix {fix.name}, at line {fix.line.number}, ramps the "
                f"temperature{span}. It is held at system.temperature, {script.temperature:g}"
                f"{', which is outside that range' if outside else ''}."
            )


def _frozen_groups(order: LammpsOrder, stage: ScriptStage) -> Iterator[str]:
    definitions = stage.definitions
    for reference in sorted(definitions.used_by([order.reference])):
        compute = definitions.computes.get(reference[2:]) if reference[0] == "c" else None
        if compute and (group := definitions.chosen_groups.get(compute.words[2])):
            yield (
                f"λ looks at the atoms that `{group.line.shown}` chose once, at line "
                f"{group.line.number}. To follow that variable, a group must be `dynamic`."
            )
            return


def _later_changes(plan: ScriptPlan) -> Iterator[str]:
    """Where the lines after the last run define other dynamics, either may be the one meant."""
    if not plan.stages or plan.end.error:
        return
    last, end = plan.stages[-1].definitions.fixes, plan.end.definitions.fixes
    removed = [str(line.number) for name, line in plan.unfixed if name in last]
    known = {fix.text for fix in last.values()}
    added = _named([fix for fix in end.values() if fix.text not in known])
    unfix = f"the `unfix` at line{'s' * (len(removed) > 1)} {listed(removed)}" if removed else ""
    if plan.production is plan.end:
        if removed:
            yield (
                f"In the script, {unfix} comes after the last `run`, and was carried out. To "
                "sample under the fixes of that run, set system.production_run to "
                f"{len(plan.stages)}."
            )
    elif plan.production is plan.stages[-1] and added:
        too = f", as is {unfix}" if unfix else ""
        yield (
            f"In the script, no run follows {added}, so it is left out{too}. "
            "To sample under the later fixes, end the script with `run 0`."
        )
