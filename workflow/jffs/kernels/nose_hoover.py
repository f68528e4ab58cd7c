"""The thermostat's and the barostat's share of a time step, for atoms of unit mass.

These are the equations of Martyna, Tobias and Klein for a box that keeps its shape, with a
Nosé-Hoover chain of three on the atoms and another on the box. The masses and the order of the
half steps are those of LAMMPS's `fix npt` with `iso`, and of its `fix nvt`.
"""

import math
from typing import NamedTuple

from jffs.geometry import Floats
from jffs.kernels.jit import inlined

LINKS = 3
ATOMS_CHAIN, BOX_CHAIN, STRAIN_RATE = 0, LINKS, 2 * LINKS
"""Places in the baths' state: the rates of two chains' links, and that of the log of a length."""
STATE_SIZE = STRAIN_RATE + 1


class Control(NamedTuple):
    """What the baths are to do, in units of σ, ε and the atoms' mass."""

    atoms: float
    timestep: float
    temperature: float
    thermostat_time: float
    """0 for no thermostat."""
    pressure: float
    barostat_time: float
    """0 for a fixed box."""


@inlined
def _chain(
    state: Floats, first: int, twice_kinetic: float, freedoms: float, time: float, control: Control
) -> float:
    """Half a step of one chain. Returns the factor on the velocities that it acts on."""
    quarter, rate2 = control.timestep / 4, 1 / (time * time)
    excess = twice_kinetic / (freedoms * control.temperature)
    a, b, c = state[first], state[first + 1], state[first + 2]
    c += quarter * (b * b - rate2)
    drag_on_b = math.exp(-quarter / 2 * c)
    b = (b * drag_on_b + quarter * (freedoms * a * a - rate2)) * drag_on_b
    drag = math.exp(-quarter / 2 * b)
    a = (a * drag + quarter * (excess - 1) * rate2) * drag
    factor = math.exp(-2 * quarter * a)
    a = (a * drag + quarter * (excess * factor * factor - 1) * rate2) * drag
    b = (b * drag_on_b + quarter * (freedoms * a * a - rate2)) * drag_on_b
    state[first], state[first + 1], state[first + 2] = a, b, c + quarter * (b * b - rate2)
    return factor


@inlined
def _piston_mass(control: Control) -> float:
    return (control.atoms + 1) * control.temperature * control.barostat_time**2


@inlined
def thermostat(state: Floats, twice_kinetic: float, control: Control) -> float:
    """Half a step. Returns the factor on the atoms' velocities."""
    if not control.thermostat_time:
        return 1.0
    freedoms = 3 * control.atoms - 3
    return _chain(state, ATOMS_CHAIN, twice_kinetic, freedoms, control.thermostat_time, control)


@inlined
def damp_piston(state: Floats, control: Control) -> None:
    """Half a step of the box's own thermostat."""
    if control.barostat_time:
        twice_kinetic = 3 * _piston_mass(control) * state[STRAIN_RATE] ** 2
        factor = _chain(state, BOX_CHAIN, twice_kinetic, 1.0, control.barostat_time, control)
        state[STRAIN_RATE] *= factor


@inlined
def push_piston(
    state: Floats, twice_kinetic: float, virial: float, volume: float, control: Control
) -> None:
    """Half a step of the force on the box. `virial` is the trace."""
    if control.barostat_time:
        force = (twice_kinetic * (1 + 1 / control.atoms) + virial) / 3 - control.pressure * volume
        state[STRAIN_RATE] += control.timestep / 2 * force / _piston_mass(control)


@inlined
def expansion_drag(state: Floats, control: Control) -> float:
    """The factor on the atoms' velocities from half a step of the box's growth."""
    return math.exp(-control.timestep / 2 * state[STRAIN_RATE] * (1 + 1 / control.atoms))
