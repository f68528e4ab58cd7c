"""The short runs of liquid and crystal that lead to a config."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Floats, unpack
from jffs.method.basin_task import first_stream
from jffs.molecular.checks import require_rate_per
from jffs.molecular.dynamics import START_ADVICE, MolecularDynamics
from jffs.molecular.engine import MolecularEngine
from jffs.molecular.fluid import FEW, is_crystal
from jffs.molecular.species import structure_of
from jffs.scratch import Scratch
from jffs.structures import Structure
from jffs.structures.selection import list_types
from jffs.structures.water import water_types
from jffs.suggestion.crystal import INTERVAL, has_molecules, has_surface, warm_crystal
from jffs.suggestion.draft import Draft
from jffs.suggestion.lattices import read_crystal
from jffs.suggestion.pace import Pace, pace_of
from jffs.suggestion.parting import Parting, best_parting
from jffs.suggestion.shells import Frame
from jffs.wording import percent

FRAMES = 40
TRACE_STEPS, TRACE_STRIDE, MOST_TRACES = 4000, 2, 5
MEMORIES = 30
"""The trace is lengthened, up to `MOST_TRACES` times, until it spans so many of λ's memories."""
ENOUGH, SMALL = 0.9, 0.1
"""The least share of the crystal that λ must hold, and the most that it may of the liquid."""


@dataclass(frozen=True)
class Findings:
    """What the runs gave. Where nothing parts the phases, there is no `pace` and no `config`."""

    parting: Parting
    origin: str
    """A sentence on where the crystal came from."""
    crystal_share: float
    """Its mean λ, over its number of atoms."""
    liquid: Floats
    """λ along the liquid's trajectory."""
    atoms: int
    pace: Pace | None = None
    config: dict[str, Any] | None = None
    nucleated: bool = False
    """Whether the trace ended in a growing nucleus, which `liquid` leaves out."""

    @property
    def parts(self) -> bool:
        return self.crystal_share > ENOUGH and bool(np.median(self.liquid) < SMALL * self.atoms)

    def sentences(self) -> list[str]:
        liquid, crystal = map(percent, self.parting.shares)
        said = [
            f"{liquid} of the liquid's atoms count, and {crystal} of the crystal's.",
            f"λ held {percent(self.crystal_share)} of the crystal. In the liquid of {self.atoms} "
            f"it was usually {np.median(self.liquid):g}, and at most {self.liquid.max():g}.",
            self.origin,
        ]
        if pace := self.pace:
            said.append(
                f"λ's autocorrelation halved in {pace.flicker} steps, and faded in {pace.memory}."
            )
        if self.nucleated:
            said.append("Then a nucleus grew unaided, so the barrier is low at this temperature.")
        return said


def study(path: Path, crystal: str, say: Callable[[str], None]) -> Findings:
    """Compare the liquid of the config at `path` with a `crystal`: a name or a file.

    `say` gets lines of progress.
    """
    given, draft = read_crystal(crystal), Draft(path)
    rng = first_stream(draft.resolve().sampling.seed)
    for note in [*draft.notes(), *draft.resolve().engine.notes()]:
        say(note)
    # Both engines find the system's preparation there, so that it is done once.
    with Scratch() as home:
        with _opened(draft.resolve().engine, home) as dynamics:
            require_rate_per(dynamics)
            atoms = _choose_atoms(draft, dynamics, given)
            say("Running the liquid.")
            liquid, end = _liquid(dynamics, atoms, rng)
            say("Running the crystal.")
            solid = warm_crystal(given, dynamics, liquid, atoms, rng)
        seen = [(positions[atoms], box) for positions, box in liquid]
        parting = best_parting(seen, solid.frames)
        order = parting.order
        held = np.mean([order.value(x, box) / len(x) for x, box in solid.frames])
        sizes = np.array([order.value(*frame) for frame in seen])
        found = Findings(parting, solid.origin, float(held), sizes, len(atoms))
        if not found.parts:
            return found
        say("Tracing λ.")
        engine = draft.resolve(parting.keys | {"stride": TRACE_STRIDE}).engine
        with _opened(engine, home) as dynamics:
            grown = SMALL * len(atoms) + 2 * np.median(sizes)
            trace, pace, nucleated = _trace(dynamics, end, grown, rng)
    sizes, keys = np.append(sizes, trace), {"stride": pace.stride, "smoothing": pace.smoothing}
    config = draft.whole(parting.keys | keys, _milestones(sizes, len(atoms)) if nucleated else {})
    return replace(found, liquid=sizes, pace=pace, config=config, nucleated=nucleated)


def _milestones(liquid: Floats, atoms: int) -> dict[str, int]:
    """For a liquid that nucleates so soon that a run's own survey would mostly see the crystal."""
    basin = int(np.median(liquid)) + 1
    first = max(basin + 1, int(np.quantile(liquid, 0.9)))
    return {"basin": basin, "first": first, "last": max(first + 1, atoms // 2)}


@contextlib.contextmanager
def _opened(engine: Any, home: Path) -> Iterator[MolecularDynamics]:
    engine = cast(MolecularEngine[Any, Any], replace(engine, home=home))
    engine.check(None, math.inf, for_rate=False)
    with contextlib.closing(engine.dynamics()) as dynamics:
        yield dynamics


def _choose_atoms(draft: Draft, dynamics: MolecularDynamics, crystal: str | Structure) -> Any:
    """The atoms that λ is to look at. In a mixture, the `draft` comes to name them."""
    contents = dynamics.contents
    atoms, types = contents.order_atoms, contents.types
    if atoms is None:
        atoms = np.arange(len(types))
        if len(present := list(dict.fromkeys(types.tolist()))) > 1:
            everything = structure_of(contents)
            if crystal == "ice" and (oxygens := water_types(everything).oxygens):
                present = [name for name in present if str(name) in oxygens]
            elif crystal == "ice" or has_molecules(dynamics) or has_surface(dynamics):
                raise InputError(
                    f"order_parameter.types is missing. Add it to {draft.path}, with the types "
                    f"that form the crystal, one atom for each molecule: {list_types(everything)}."
                )
            draft.kept["types"], atoms = present, np.flatnonzero(np.isin(types, present))
    if len(atoms) < FEW:
        raise InputError(f"λ looks at {len(atoms)} atoms. A crystal needs at least {FEW}.")
    if not np.ptp(unpack(contents.start)[0], axis=0).all():
        raise InputError(
            "--crystal knows only crystals in three dimensions, but the system is flat."
        )
    return atoms


def _liquid(
    dynamics: MolecularDynamics, atoms: Any, rng: np.random.Generator
) -> tuple[list[Frame], Floats]:
    """Frames of all atoms, from well before any freezing, and the last one's whole state."""
    start = dynamics.shared_start
    dynamics.launch(dynamics.prepare(rng, math.inf) if start is None else start, rng)
    dynamics.advance(FRAMES * INTERVAL // 4)
    states = []
    for _ in range(FRAMES):
        dynamics.advance(INTERVAL)
        states.append(dynamics.configuration())
    frames = list(map(unpack, states))
    if is_crystal(frames[-1][0][atoms], frames[-1][1]):
        raise InputError(
            f"{dynamics.system.source}: the liquid was a crystal within "
            f"{FRAMES * INTERVAL * 5 // 4} steps of its start. {START_ADVICE} If it was one, "
            "freezing is no rare event here: raise the temperature."
        )
    return frames, states[-1]


def _trace(
    dynamics: MolecularDynamics, start: Floats, grown: float, rng: np.random.Generator
) -> tuple[Floats, Pace, bool]:
    """λ in the liquid, the pace that suits it, and whether it left for a nucleus so `grown`."""
    dynamics.launch(start, rng)
    orders: list[float] = []
    for _ in range(MOST_TRACES):
        orders += dynamics.run(TRACE_STEPS, -math.inf, grown).orders
        trace = np.array(orders, dtype=float)
        if nucleated := orders[-1] >= grown:
            # The climb would pass for a long memory.
            trace = trace[: np.flatnonzero(trace <= np.median(trace))[-1] + 1]
        pace = pace_of(trace, TRACE_STRIDE, dynamics.order_cost)
        if nucleated or MEMORIES * pace.memory <= len(trace) * TRACE_STRIDE:
            break
    # Where the wait is so short, a running mean's lag would lower the rate.
    return trace, pace._replace(smoothing=0) if nucleated else pace, bool(nucleated)
