"""What the user's `Simulation` says of its system, and what in it cannot give a rate."""

import math
from typing import Any

import numpy as np
import openmm
from openmm.app import Simulation

from jffs.engines.openmm.dynamics import ANGSTROM, BOLTZMANN, barostats_of
from jffs.engines.openmm.keys import UsersSimulation
from jffs.engines.openmm.state import plain
from jffs.errors import InputError
from jffs.geometry import Floats
from jffs.molecular.contents import Contents, Thermostat
from jffs.molecular.keys import MOST_ATOMS
from jffs.molecular.units import UnitSystem
from jffs.molecular.users_code import NamedAtomsOrder

DRUDE = openmm.DrudeIntegrator, openmm.DrudeNoseHooverIntegrator
_KNOWN = (
    openmm.VerletIntegrator,
    openmm.LangevinMiddleIntegrator,
    openmm.NoseHooverIntegrator,
    openmm.BrownianIntegrator,
    openmm.DPDIntegrator,
    openmm.CustomIntegrator,
    openmm.DrudeIntegrator,
)
"""Those with a fixed step, whose whole state `Carried` holds."""


def refuse_unfit(simulation: Any, keys: UsersSimulation) -> None:
    def refuse(fault: str) -> None:
        raise InputError(f"{keys.source} {fault}")

    if not isinstance(simulation, Simulation):
        refuse(f"returned {type(simulation).__name__}. It must return an openmm.app.Simulation.")
    context, integrator = simulation.context, simulation.integrator
    if not 0 < simulation.system.getNumParticles() <= MOST_ATOMS:
        refuse(f"has more than the limit of {MOST_ATOMS} particles.")
    if not isinstance(integrator, _KNOWN) or any(name == "dt" for _, name, _ in _steps(integrator)):
        refuse(
            f"has a {type(integrator).__name__}, which has no one fixed time step, or depends on a "
            "past that a stored state does not hold. Use a Langevin, Nosé-Hoover, Verlet, "
            "Brownian, DPD, Drude or custom integrator."
        )
    for reporter in simulation.reporters:
        module = type(reporter).__module__
        if not (module.startswith("openmm.app.") and module.endswith("reporter")):
            refuse(
                f"has the reporter {type(reporter).__name__}, which may steer the dynamics, as in "
                "simulated tempering. jffs runs no reporters: remove it."
            )
    platform = context.getPlatform()
    threads = platform.getPropertyValue(context, "Threads") if platform.getName() == "CPU" else 1
    if int(threads) > keys.threads:
        refuse(f"takes {threads} threads. Set system.threads to that, so that jobs get the cores.")
    try:
        context.getState(positions=True, forces=True)
    except openmm.OpenMMException as error:
        refuse(f"gives no start: {str(error).rstrip('.')}. See context.setPositions.")


def _steps(integrator: Any) -> list[Any]:
    """A `CustomIntegrator`'s: the kind, the variable and the expression of each."""
    count = getattr(integrator, "getNumComputations", int)()
    return [integrator.getComputationStep(index) for index in range(count)]


def _updates_context(integrator: Any) -> bool:
    """Whether barostats and Andersen's thermostat get their turn."""
    return not isinstance(integrator, openmm.CustomIntegrator) or any(
        kind == integrator.UpdateContextState for kind, _, _ in _steps(integrator)
    )


def targets_of(simulation: Simulation) -> list[float]:
    """The thermostats' temperatures. A cold bath for Drude dipoles is none of them."""
    integrator, found = simulation.integrator, []
    if isinstance(integrator, openmm.NoseHooverIntegrator):
        found = [integrator.getTemperature(i) for i in range(integrator.getNumThermostats())]
    elif hasattr(integrator, "getTemperature"):
        if plain(getattr(integrator, "getFriction", lambda: 1)()):
            found = [integrator.getTemperature()]
    elif isinstance(integrator, openmm.CustomIntegrator):
        names = map(integrator.getGlobalVariableName, range(integrator.getNumGlobalVariables()))
        if "kT" in names:
            found = [float(f"{integrator.getGlobalVariableByName('kT') / BOLTZMANN:.6g}")]
    parameters = dict(simulation.context.getParameters())
    if parameters.get("AndersenCollisionFrequency") and _updates_context(integrator):
        found.append(parameters["AndersenTemperature"])
    return list(map(plain, found))


def contents_of(
    simulation: Simulation, keys: UsersSimulation, order: NamedAtomsOrder, start: Floats
) -> Contents:
    system, integrator, context = simulation.system, simulation.integrator, simulation.context
    count, targets = system.getNumParticles(), targets_of(simulation)
    masses = np.array([plain(system.getParticleMass(index)) for index in range(count)])
    sites = np.array([system.isVirtualSite(index) for index in range(count)])
    charges = None
    for force in system.getForces():
        if order.plumed and isinstance(force, openmm.NonbondedForce):
            charges = np.array([plain(force.getParticleParameters(i)[0]) for i in range(count)])
        if isinstance(force, openmm.DrudeForce):
            dipoles = [force.getParticleParameters(i)[0] for i in range(force.getNumParticles())]
            sites[dipoles] |= masses[dipoles] == 0
    constraints = map(system.getConstraintParameters, range(system.getNumConstraints()))
    molecules = np.zeros(count, int)
    for number, members in enumerate(context.getMolecules(), 1):
        molecules[list(members)] = number
    atoms = list(simulation.topology.atoms()) if simulation.topology else []
    labels = [(one.name, one.element.symbol if one.element else "") for one in atoms]
    # A Simulation runs with any topology.
    names, elements = np.array(labels if len(labels) == count else [("1", "")] * count).T
    held, wall = _held_and_wall(system, (masses == 0) & ~sites, molecules)
    barostats = barostats_of(system) if _updates_context(integrator) else []
    unusual = isinstance(integrator, (*DRUDE, openmm.CustomIntegrator, openmm.BrownianIntegrator))
    special = wall or (f"a {type(integrator).__name__}" if unusual else None)
    return Contents(
        start=start,
        ids=np.arange(1, count + 1),
        types=order.labels(names, elements),
        molecules=molecules,
        # What has no mass never gets a velocity, so any mass but zero will do for it.
        masses=np.where(masses > 0, masses, 1.0),
        massless=sites,
        charges=charges,
        bonds=np.array([one[:2] for one in constraints], np.int64).reshape(-1, 2),
        held=held,
        one_molecule=molecules.max() == 1 < count,
        wall=wall,
        order_atoms=order.atoms(names, elements, molecules.max() < count),
        unit_system=UnitSystem("angstrom", 1e-10, "ps", 1e-12),
        boltzmann=BOLTZMANN * ANGSTROM**2,
        timestep=plain(integrator.getStepSize()),
        ensemble="NpT" if barostats else "NVT" if targets else "NVE",
        engine="openmm",
        engine_version=openmm.__version__,
        forces=f"The integrator was a {type(integrator).__name__}"
        + "".join(f", with a {type(one).__name__}" for one in barostats)
        + f", on the {context.getPlatform().getName()} platform.",
        thermostats=tuple(map(Thermostat, targets)),
        approximate=tuple(filter(None, (_misfit(one, simulation, targets) for one in barostats))),
        special=special or (None if len(targets) == 1 else "no one thermostat"),
    )


def _misfit(barostat: Any, simulation: Simulation, targets: list[float]) -> tuple[str, str] | None:
    """A Monte Carlo barostat has a temperature of its own, and assumes a thermostat at it."""
    own = simulation.context.getParameter(barostat.Temperature())
    name = f"A {type(barostat).__name__} at {own:g} K"
    if targets and not any(math.isclose(own, one, rel_tol=1e-4) for one in targets):
        return f"{name} beside a thermostat at {targets[0]:g} K", "one temperature for both"
    if not targets and not isinstance(simulation.integrator, openmm.CustomIntegrator):
        return f"{name} with no thermostat", "a NoseHooverIntegrator or LangevinMiddleIntegrator"
    return None


def _held_and_wall(system: openmm.System, frozen: Any, molecules: Any) -> tuple[Any, str | None]:
    """The particles that cannot diffuse, and the first sign of a wall or substrate."""
    tied = frozen.copy()
    walls = [f"{frozen.sum()} particles with no mass"] * bool(frozen.any())
    for force in system.getForces():
        if isinstance(force, openmm.CustomExternalForce) and force.getNumParticles():
            walls.append("a CustomExternalForce")
            # A tether gives each particle the three coordinates of its place.
            if force.getNumPerParticleParameters() >= 3:
                particles = map(force.getParticleParameters, range(force.getNumParticles()))
                tied[[index for index, _ in particles]] = True
    held = np.isin(molecules, molecules[tied])
    return held | (len(np.unique(molecules[~held])) == 1), next(iter(walls), None)
