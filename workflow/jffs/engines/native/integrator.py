"""Molecular dynamics of one kind of atom, with no other program."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jffs.errors import TrajectoryLost
from jffs.geometry import Box, Floats
from jffs.kernels import verlet
from jffs.kernels.field import DENSEST, ForceField
from jffs.kernels.finders import finder_of
from jffs.kernels.forces import Forces
from jffs.kernels.jit import typed
from jffs.kernels.memory import SLOT, aligned
from jffs.kernels.nose_hoover import STATE_SIZE, Control
from jffs.kernels.potentials import Potential
from jffs.kernels.rule import Rule
from jffs.kernels.tally import TRACE
from jffs.kernels.verlet import FACTOR, TWICE_KINETIC, Motion, Substep

_ATOM_STEPS = 2_000_000  # In one call, which Ctrl-C has to wait for.
_WHOLE, _MOVED, _FORCED, _LEAPT = (substep.value for substep in Substep)


class Ensemble(NamedTuple):
    """What the thermostat and the barostat hold, in the potential's units."""

    thermal_energy: float
    """kT."""
    thermostat_steps: int
    """Its time constant, or 0 for none."""
    pressure: float = 0.0
    """In energy per volume."""
    barostat_steps: int = 0
    """Its time constant, or 0 for a fixed box."""


class Integrator:
    """A trajectory in a periodic box. It depends only on the arguments of `place`.

    Args:
        potential: What acts between the atoms.
        count: The number of atoms.
        mass: Of each, such that a mass times a squared velocity is in the potential's unit.
        timestep: In the unit of time that goes with that.
        rule: How to find λ, or None.
    """

    def __init__(
        self,
        potential: Potential,
        count: int,
        mass: float,
        timestep: float,
        rule: Rule | None,
    ) -> None:
        self._potential = potential
        self._forces = forces = Forces(potential, count, rule.cutoff if rule else 0.0)
        self.neighbours = neighbours = forces.neighbours
        self.finder = finder_of(rule, neighbours) if rule and forces.lists_bonds else None
        self._speed = math.sqrt(forces.epsilon / mass)
        self._timestep = timestep * self._speed / forces.sigma
        velocities, forces_by_rank = aligned(6 * neighbours.ranks, np.float32).reshape(2, 3, -1)
        box = np.zeros((4, 3))
        self._motion = Motion(velocities, forces_by_rank, np.zeros(3), np.zeros(STATE_SIZE), box)
        self.box = Box(box[:3], box[3])
        """The present box, which changes in place."""
        self.steps = 0
        """The number of steps since `place`."""
        self._positions = np.empty((count, 3))
        self._scratch = np.empty((count, 3), np.float32)
        self._listed = False
        self._kernel: Callable[..., tuple[int, int, float]] | None = None

    def place(
        self,
        positions: Floats,
        box: Box,
        velocities: Floats,
        ensemble: Ensemble,
        baths: Floats | None = None,
    ) -> None:
        """Begins a trajectory. The thermostat and barostat go on from `baths`, or from rest."""
        motion, neighbours, count = self._motion, self.neighbours, self.neighbours.count
        sigma, epsilon, timestep = self._forces.sigma, self._forces.epsilon, self._timestep
        self._control = Control(
            atoms=float(count),
            timestep=timestep,
            temperature=ensemble.thermal_energy / epsilon,
            thermostat_time=ensemble.thermostat_steps * timestep,
            pressure=ensemble.pressure * sigma**3 / epsilon,
            barostat_time=ensemble.barostat_steps * timestep,
        )
        motion.box[:3], motion.box[3], self._positions[:] = box.cell, box.origin, positions
        motion.baths[:] = 0.0 if baths is None else baths
        for array in (*self._forces.tally, neighbours.atoms.places, motion.velocities):
            array.fill(0)
        self.steps, self._first_velocities = 0, velocities.copy()
        self._refuse_collapse()
        neighbours.reset()
        # In a box that is too narrow for a list, the ranks stay as they are.
        neighbours.atoms.order[:] = np.arange(count)
        self._listed = neighbours.update(self._positions, self.box.cell, self.box.origin)
        neighbours.positions = neighbours.positions[:0]  # From now on the places are the positions.
        self._advance(_MOVED if self._listed else self._force_without_list(), 0)
        ranked = velocities.take(neighbours.atoms.order, axis=0) / self._speed
        motion.velocities[:, :count] = ranked.T - timestep / 2 * motion.forces[:, :count]
        motion.sums[FACTOR], motion.sums[TWICE_KINETIC] = 1.0, np.square(ranked).sum()

    def advance(self, steps: int) -> None:
        """Takes so many steps. How a trajectory is divided into calls does not change it."""
        substep, end = _WHOLE, self.steps + steps
        most = 1 + _ATOM_STEPS // self.neighbours.count
        while self.steps < end:
            substep, done, width = self._advance(substep, min(end - self.steps, most))
            self.steps += done
            if substep == _LEAPT:
                raise TrajectoryLost("An atom moved more than its own diameter in one step.")
            if substep == _MOVED:
                substep = self._renew_list(width)
        if not math.isfinite(self._motion.sums.item(TWICE_KINETIC)):
            raise TrajectoryLost("Atoms overlap, and the forces have blown up.")

    def positions(self) -> Floats:
        """Shape (atoms, 3), inside the box. The next call overwrites them."""
        atoms = self.neighbours.atoms
        verlet.write_positions(atoms.order, atoms.places, self._motion.box, self._positions)
        return self._positions

    def velocities(self) -> Floats:
        if not self.steps:
            return self._first_velocities.copy()
        motion = self._motion
        kicked = motion.velocities + self._timestep / 2 * motion.forces.astype(float)
        return self._by_atom(kicked) * (motion.sums[FACTOR] * self._speed)

    def forces(self) -> Floats:
        return self._by_atom(self._motion.forces) * (self._forces.epsilon / self._forces.sigma)

    def twice_kinetic(self) -> float:
        return self._motion.sums.item(TWICE_KINETIC) * self._forces.epsilon

    def virial(self) -> float:
        """Its trace."""
        return self._motion.sums.item(verlet.VIRIAL) * self._forces.epsilon

    def baths(self) -> Floats:
        """The thermostat's and barostat's state, for `place`."""
        return self._motion.baths.copy()

    def largest(self) -> float | None:
        """λ now, or None where the forces' neighbours cannot give it."""
        if self.finder and self._listed:
            return self.finder.largest(self.positions, self.box)
        return None

    def _advance(self, substep: int, steps: int) -> tuple[int, int, float]:
        lengths = self.neighbours.unit, self.neighbours.cutoff
        arguments = *self._forces.arguments(), self._motion, self._control, *lengths, substep, steps
        self._kernel = self._kernel or typed(verlet.advance, *arguments)
        return self._kernel(*arguments)

    def _renew_list(self, width: float) -> int:
        """Returns the substep that the step is then at."""
        self._refuse_collapse()
        order = self.neighbours.atoms.order
        before = order.copy()
        self._listed = self.neighbours.renew(width)
        if not self._listed:
            return self._force_without_list()
        verlet.rerank(before, order, self._motion.velocities, self._scratch)
        return _MOVED

    def _force_without_list(self) -> int:
        """The slow way, for a box that has shrunk to under two cutoffs."""
        own, order = self._forces, self.neighbours.atoms.order
        field, forces = ForceField(self._potential, len(order), None), np.empty((len(order), 3))
        field.compute(self.positions(), self.box, forces)
        own.tally.forces.reshape(-1, SLOT)[: len(order), :3] = (
            forces[order] * own.sigma / own.epsilon
        )
        own.tally.totals[TRACE] = field.totals[:3].sum() / own.epsilon
        return _FORCED

    def _refuse_collapse(self) -> None:
        cell = self.box.cell
        volume = cell.item(0) * cell.item(4) * cell.item(8) / self._forces.sigma**3
        if DENSEST * volume < self.neighbours.count:
            raise TrajectoryLost("The box has collapsed.")

    def _by_atom(self, by_rank: np.ndarray) -> Floats:
        order = self.neighbours.atoms.order
        vectors = np.empty((len(order), 3))
        vectors[order] = by_rank.T[: len(order)]
        return vectors
