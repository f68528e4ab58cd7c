"""Making a starting configuration: melting a crystal, quenching it, and letting it settle."""

import copy
import functools
import io
import json
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from jffs.errors import RunError, TrajectoryLost
from jffs.geometry import Floats, pack, unpack
from jffs.method.dynamics import Bookmark, Dynamics
from jffs.molecular.contents import Contents
from jffs.molecular.fluid import FEW, Fluid
from jffs.molecular.kept import CachedPreparation
from jffs.molecular.keys import MolecularSystem, UsersSystem
from jffs.molecular.liquid import Liquid

TRIES = 5
"""Of a melt, each hotter than the last, and of a quench that crystallised or stayed outside A."""
LEGS = 8
"""Each stage of a preparation starts over this many times with new momenta. That carries off the
heat of a poor start, and damps the ringing of the box."""
ATOM_STEPS = 200_000_000
"""Atoms times steps between saves: half an hour of TIP4P/Ice, and under a minute of the others."""
PARTING_LEG, MELTING_STEPS, FLIGHT_STEPS = 500, 2000, 20_000
"""When `part_from_start` first looks, takes a crystal as lasting, and may foresee a failure."""
_CAVITATED = "it cavitated. Raise system.pressure, or shorten system.equilibration_steps"


class Bath(NamedTuple):
    """What a trajectory's thermostat and barostat are to do.

    Only a built-in liquid is ever given another bath than its system's own.
    """

    temperature: float
    fixed_volume: bool = False
    """Whether to leave out the system's barostat, if it has one."""


class Preparable(Dynamics, Protocol):
    """What a preparation needs of `MolecularDynamics`."""

    system: MolecularSystem
    contents: Contents
    start: Floats
    repeats: bool

    @property
    def fluid(self) -> Fluid: ...

    def launch(
        self, configuration: Floats, rng: np.random.Generator, bath: Bath | None = None
    ) -> None: ...

    def advance(self, steps: int) -> None: ...

    def frame(self) -> Floats: ...


def prepare(
    dynamics: Preparable,
    system: MolecularSystem,
    rng: np.random.Generator,
    basin: float,
    bookmark: Bookmark,
) -> Floats:
    """A starting configuration. A liquid that jffs builds has λ < `basin`."""
    if isinstance(system, Liquid) and not system.given:
        return _liquid_in_basin(dynamics, system, rng, basin, bookmark)
    if system.parting_steps and len(dynamics.fluid.atoms) >= FEW:
        return part_from_start(dynamics, system, rng, basin, bookmark)
    if not system.equilibration_steps:
        return dynamics.start.copy()
    return settle(dynamics, lambda: dynamics.start, [system.equilibration_steps], rng, bookmark)


def part_from_start(
    dynamics: Preparable,
    system: MolecularSystem,
    rng: np.random.Generator,
    basin: float,
    bookmark: Bookmark,
) -> Floats:
    """Equilibrate, and run on until half of the fluid's atoms have left their neighbours' cage.

    Trajectories that begin with one configuration have then forgotten its structure. A crystal
    has none to forget. One that nucleates on the way is made again.
    """
    fluid, most = dynamics.fluid, system.parting_steps
    solid, nucleated = fluid.is_solid(dynamics.start), fluid.nucleated(dynamics.start)
    legs = [system.equilibration_steps or min(PARTING_LEG, most)]
    while (left := most - sum(legs)) > 0:
        legs.append(min(left, max(PARTING_LEG, sum(legs) // 4)))

    def transformed(frame: Floats) -> bool:
        return (not solid and fluid.is_solid(frame)) or bool(
            not nucleated and fluid.nucleated(frame)
        )

    def done(frame: Floats, steps: int) -> bool:
        travelled = fluid.travelled(frame)
        if travelled >= 1 or transformed(frame):
            return True
        if solid and steps >= min(MELTING_STEPS, most) and fluid.is_solid(frame):
            return True
        # Past the first flights, a squared distance grows no faster than the time.
        if steps >= most or (steps >= FLIGHT_STEPS and travelled**2 * most < steps):
            raise RunError(
                f"{system.source}: the liquid is too slow to forget its start, so the shards would "
                f"not be independent. In {steps:,} steps its atoms moved {travelled:.2f} of their "
                f"spacing, and cannot move a whole one within system.parting_steps ({most:,}). "
                "Raise that, or system.temperature. For the rate of this one structure, as of a "
                "glass, set it to 0."
            )
        return False

    for attempt in range(_saved_attempt(bookmark), TRIES):
        settle(dynamics, lambda: dynamics.start, legs, rng, bookmark, attempt, done)
        if dynamics.order() >= basin:
            dynamics.run(_patience(dynamics, system), basin, math.inf)
        frame = _end_of_leg(dynamics)
        if dynamics.order() < basin and (math.isfinite(basin) or not transformed(frame)):
            return frame
    if math.isinf(basin):
        raise RunError(
            f"{system.source}: the start nucleated in each of {TRIES} tries, before its atoms had "
            "left their places. So it is no metastable liquid at this state. For the rate of this "
            "one structure, set system.parting_steps to 0."
        )
    # The method waits longer for A, starts again from B, and says so if A never comes.
    return frame


def _patience(dynamics: Preparable, system: MolecularSystem) -> int:
    """The steps to wait for A, since λ fluctuates around A's edge in any liquid."""
    return max(system.equilibration_steps, 5000, 100 * dynamics.stride)


def _liquid_in_basin(
    dynamics: Preparable, liquid: Liquid, rng: np.random.Generator, basin: float, bookmark: Bookmark
) -> Floats:
    for attempt in range(_saved_attempt(bookmark), TRIES):
        try:
            settled = _settled_liquid(dynamics, liquid, rng, bookmark, attempt)
        except TrajectoryLost as error:
            # Under tension, a bubble blows the box up without end.
            if not liquid.stretched:
                raise
            outcome = f"{_CAVITATED}. {str(error).rstrip('.')}"
            continue
        if liquid.is_crystal(*unpack(settled), share=0.25):
            outcome = "it crystallised. Raise system.temperature, or shorten "
            outcome += "system.equilibration_steps"
            continue
        if not _wait_for_basin(dynamics, liquid, basin):
            outcome = _CAVITATED
            continue
        if dynamics.order() < basin:
            return dynamics.frame()
        outcome = f"λ did not fall below {basin:g}; it ended at {dynamics.order():g}. Raise "
        outcome += "milestones.basin to a usual value of the liquid: `jffs trace` shows them"
    raise RunError(f"No liquid in A after {TRIES} quenches. In the last, {outcome}.")


def _settled_liquid(
    dynamics: Preparable, liquid: Liquid, rng: np.random.Generator, bookmark: Bookmark, attempt: int
) -> Floats:
    """Melted, quenched and equilibrated, or as an earlier command did that from the same stream."""
    steps, contents = liquid.equilibration_steps, dynamics.contents
    legs = [steps // LEGS] * (LEGS // 2)
    legs.append(steps - sum(legs))
    facts = liquid.model_dump(mode="json"), contents.engine, contents.engine_version
    stream = rng.bit_generator.state
    entry = CachedPreparation(lambda: (facts, stream))
    # A bookmark may be from other code, or another processor.
    repeats = dynamics.repeats and not bookmark.saved
    if content := repeats and entry.recall():
        kept = np.load(io.BytesIO(content))
        settled, rng.bit_generator.state = kept["settled"], json.loads(kept["stream"].item())
    else:
        melt = functools.partial(_quenched_melt, dynamics, liquid, rng)
        settled, buffer = settle(dynamics, melt, legs, rng, bookmark, attempt), io.BytesIO()
        if repeats:
            np.savez(buffer, settled=settled, stream=json.dumps(rng.bit_generator.state))
            entry.remember(buffer.getvalue())
    # Either way, any wait for A starts from the positions alone, with momenta of its own.
    dynamics.launch(settled, np.random.default_rng(copy.deepcopy(rng).integers(2**63)))
    return settled


def _wait_for_basin(dynamics: Preparable, liquid: Liquid, basin: float) -> bool:
    """Run for a while until λ is in A.

    Returns False as soon as a stretched liquid has cavitated.
    """
    left = _patience(dynamics, liquid)
    leg = dynamics.stride * math.ceil(liquid.barostat_steps / 10 / dynamics.stride)
    intact = unpack(dynamics.start)[1].volume
    while not (liquid.stretched and unpack(dynamics.frame())[1].volume > 2 * intact):
        if left <= 0 or dynamics.order() < basin:
            return True
        left -= dynamics.run(min(left, leg) if liquid.stretched else left, basin, math.inf).steps
    return False


def _quenched_melt(dynamics: Preparable, liquid: Liquid, rng: np.random.Generator) -> Floats:
    """A crystal, melted and then cooled to the system's temperature."""

    def leg(start: Floats, temperature: float, steps: int) -> Floats:
        # At the target pressure, a hot melt can boil.
        dynamics.launch(start, rng, Bath(temperature, fixed_volume=True))
        dynamics.advance(steps)
        return dynamics.frame()

    hot = max(liquid.temperature, liquid.melt_temperature)
    melt = pack(*liquid.crystal(rng))
    for _ in range(LEGS):
        melt = leg(melt, hot, 25)
    for attempt in range(TRIES):
        if attempt:
            # A small, perfect crystal can be superheated for a long time.
            hot *= 1.15
        melt = leg(melt, hot, liquid.melt_steps)
        if not liquid.is_crystal(*unpack(melt), share=0.02):
            break
    else:
        raise RunError(
            f"The crystal did not melt, even at a temperature of {hot:.3g}. "
            "Raise system.melt_temperature or system.melt_steps."
        )
    for temperature in np.linspace(hot, liquid.temperature, LEGS + 1)[1:].tolist():
        melt = leg(melt, temperature, liquid.quench_steps // LEGS)
    return melt


def settle(
    dynamics: Preparable,
    start: Callable[[], Floats],
    legs: Sequence[int],
    rng: np.random.Generator,
    bookmark: Bookmark,
    attempt: int = 0,
    done: Callable[[Floats, int], bool] = lambda configuration, steps: False,
) -> Floats:
    """Run legs of these lengths, each with a launch of its own, from `start` or from the bookmark.

    It ends early where a leg's end, with the steps so far, is `done`.

    An equilibration can outlast its job, so it saves its place as it goes. It restores from each
    save even when nothing interrupted it, so that a resumed one gives the same result.
    """
    interval = max(1, ATOM_STEPS // len(unpack(dynamics.start)[0]))
    first = step = 0
    facts, snapshot = bookmark.saved or ({"attempt": None}, {})
    # A lower `parting_steps` may have taken the saved place away.
    if facts["attempt"] == attempt and facts["step"] <= sum(legs[facts["leg"] :][:1]):
        first, step, rng.bit_generator.state = facts["leg"], facts["step"], facts["rng"]
        dynamics.restore(snapshot)
    else:
        configuration = start()
    to_save = interval
    for leg in range(first, len(legs)):
        if not step:
            dynamics.launch(configuration, rng)
        while legs[leg] - step >= to_save:
            dynamics.advance(to_save)
            step, to_save = step + to_save, interval
            snapshot = dynamics.snapshot()
            place = {"attempt": attempt, "leg": leg, "step": step}
            bookmark.save({**place, "rng": rng.bit_generator.state}, snapshot)
            dynamics.restore(snapshot)
        dynamics.advance(legs[leg] - step)
        to_save -= legs[leg] - step
        configuration, step = _end_of_leg(dynamics), 0
        if done(configuration, sum(legs[: leg + 1])):
            break
    return configuration


def _end_of_leg(dynamics: Preparable) -> Floats:
    """A built-in liquid's next leg gets new momenta. The user's own dynamics go on as they are."""
    return (
        dynamics.configuration() if isinstance(dynamics.system, UsersSystem) else dynamics.frame()
    )


def _saved_attempt(bookmark: Bookmark) -> int:
    return bookmark.saved[0]["attempt"] if bookmark.saved else 0
