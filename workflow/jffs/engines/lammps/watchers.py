"""The kinds of order parameter that the engine can watch."""

import ctypes
import math
from abc import ABC, abstractmethod
from dataclasses import fields

import numpy as np
from numpy.typing import NDArray

from jffs.engines.lammps.model import Settings
from jffs.engines.lammps.session import LammpsError, Session, lammps_errors, wrap
from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box, Floats
from jffs.order.definition import OrderDefinition
from jffs.plugins import explain, load_object

Atoms = NDArray[np.intp] | None


def definition_of(order: Settings) -> OrderDefinition | None:
    """None where λ is the user's own."""
    if order["kind"] is None:
        return None
    return OrderDefinition(**{key.name: order[key.name] for key in fields(OrderDefinition)})


class Watcher(ABC):
    """λ of the atoms in `atoms`, counted in the order of their IDs."""

    def __init__(self, session: Session, atoms: Atoms) -> None:
        self._atoms = slice(None) if atoms is None else atoms
        self._rows = session.rows[self._atoms]
        self._chosen = np.empty((len(self._rows), 3))

    @abstractmethod
    def value(self, positions: Floats, box: Box) -> float:
        """λ as it is defined, from the positions of the atoms that it looks at."""

    def of(self, positions: Floats, box: Box) -> float:
        """λ as it is defined, from the positions of all atoms."""
        return self.value(positions[self._atoms], box)

    def watch(self, step: int, local: Floats, box: Box) -> float:
        """λ in the middle of a run, from LAMMPS's own array of positions."""
        return self.value(self._choose(local), box)

    def expect(self, step: int) -> None:  # noqa: B027
        """Take notice that λ may be wanted at this step."""

    def reset(self) -> None:  # noqa: B027
        """Forget the trajectory before."""

    def spans_box(self, positions: Floats, box: Box) -> bool:
        return False

    def _choose(self, local: Floats) -> Floats:
        np.take(local, self._rows, axis=0, out=self._chosen, mode="clip")
        if not math.isfinite(self._chosen.sum()):
            raise TrajectoryLost("positions are no longer finite")
        return self._chosen


class FreudCluster(Watcher):
    """The size of the largest solid-like cluster, by freud at every evaluation."""

    def __init__(self, session: Session, atoms: Atoms, definition: OrderDefinition) -> None:
        super().__init__(session, atoms)
        self._definition = definition

    def value(self, positions: Floats, box: Box) -> float:
        from jffs.order.reference import classify

        return int(classify(positions, box, self._definition).largest)

    def spans_box(self, positions: Floats, box: Box) -> bool:
        from jffs.order.reference import spans_box

        return spans_box(positions[self._atoms], box, self._definition)


class TrackedCluster(FreudCluster):
    """The same, with the compiled tracker between crossings."""

    def __init__(self, session: Session, atoms: Atoms, definition: OrderDefinition) -> None:
        from jffs.order.tracker import Tracker

        super().__init__(session, atoms, definition)
        self._tracker = Tracker(definition, len(self._rows))

    def watch(self, step: int, local: Floats, box: Box) -> float:
        return self._tracker.largest(self._choose(local), box)

    def reset(self) -> None:
        self._tracker.reset()


class PythonFunction(Watcher):
    """The user's function of positions and box."""

    def __init__(self, session: Session, atoms: Atoms, name: str) -> None:
        super().__init__(session, atoms)
        self._name = name
        self._function = load_object(name)

    def value(self, positions: Floats, box: Box) -> float:
        # Copies, so that nothing the function does can reach the trajectory.
        own_box = Box(box.cell.copy(), box.origin.copy(), box.periodic)
        inside = wrap(positions, box)[0]
        try:
            result = self._function(inside, own_box)
        except Exception as error:
            raise explain(
                error, f"order_parameter.function: {self._name}(positions, box)"
            ) from error
        number = np.asarray(result)
        if number.shape != () or number.dtype.kind not in "iuf" or not np.isfinite(number):
            raise InputError(
                f"order_parameter.function: {self._name} returned {result!r:.60}. "
                "It must return one finite number."
            )
        return number.item()


class LammpsQuantity(Watcher):
    """A compute or a variable of the user's script. It is always that of the present state."""

    def __init__(self, session: Session, order: Settings) -> None:
        super().__init__(session, None)
        kind = "compute" if order["compute"] else "variable"
        self._key, self._lmp, self._stride = f"order_parameter.{kind}", session.lmp, order["stride"]
        known = self._lmp.available_ids(kind)
        name = order[kind]
        if name.partition("[")[0] not in known:
            listed = ", ".join(other for other in known if not other.startswith("jffs_")) or "none"
            raise InputError(f"{self._key}: the script has no {kind} '{name}'. It has: {listed}.")
        session.command(f"variable jffs_order equal {kind[0]}_{name}")

    def value(self, positions: Floats, box: Box) -> float:
        try:
            with lammps_errors():
                self._lmp.clearstep_compute()
                result = self._lmp.extract_variable("jffs_order")
        except LammpsError as error:
            raise InputError(
                f"{self._key}: LAMMPS cannot evaluate it: {error}. It must be one global number; "
                "`compute reduce` makes one from per-atom values."
            ) from None
        if not math.isfinite(result):
            raise TrajectoryLost(f"{self._key} is {result}")
        return result

    def watch(self, step: int, local: Floats, box: Box) -> float:
        result = super().watch(step, local, box)
        self.expect(step + self._stride)
        return result

    def expect(self, step: int) -> None:
        # LAMMPS tallies energies and virials only on steps that were booked ahead.
        when = self._lmp.c_bigint(step)
        self._lmp.lib.lammps_addstep_compute_all(self._lmp.lmp, ctypes.byref(when))


def make_watcher(session: Session, order: Settings, atoms: Atoms, tracked: bool) -> Watcher:
    """`tracked` says that the force kernel finds the cluster between crossings already."""
    definition = definition_of(order)
    if definition is not None:
        plain = tracked or order["backend"] == "freud"
        return (FreudCluster if plain else TrackedCluster)(session, atoms, definition)
    if order["function"]:
        return PythonFunction(session, atoms, order["function"])
    return LammpsQuantity(session, order)
