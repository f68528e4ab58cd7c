"""The part of an instance's state that is neither positions nor velocities."""

from collections.abc import Mapping

import numpy as np

from jffs.engines.lammps.session import Session
from jffs.geometry import Floats
from jffs.method.dynamics import Snapshot

_SPINS = {"omega": "omega_flag", "angmom": "angmom_flag", "mu": "mu_flag"}
_ORIENTATION = "d_jffs_x d_jffs_y d_jffs_z d_jffs_angle"


class Carried:
    """Reads and writes the baths, the step's number, and each particle's spin and orientation.

    Args:
        session: A sealed instance.
        forces: Whether the forces are state too. They are where they depend on velocities or
            chance, since a step's force also acts in the first half of the next.
    """

    def __init__(self, session: Session, forces: bool) -> None:
        self._session, self._baths, has = session, session.baths, session.lmp.extract_setting
        self._spins = [name for name, flag in _SPINS.items() if has(flag) > 0]
        self._forces = ["f", *["torque"] * (has("torque_flag") > 0)] * forces
        self._oriented = has("ellipsoid_flag") > 0
        if self._oriented:
            # The library reaches an ellipsoid's quaternion only through these commands.
            session.command(
                "compute jffs_quat all property/atom quatw quati quatj quatk",
                f"fix jffs_quat all property/atom {_ORIENTATION}",
                *(f"variable {name[2:]} atom {name}" for name in _ORIENTATION.split()),
            )
            if (shaped := session.per_atom("ellipsoid")[session.rows] >= 0).any():
                session.define_group("jffs_shaped", shaped)
            self._oriented = bool(shaped.any())

    def read(self) -> Snapshot:
        session = self._session
        columns = [session.per_atom(name) for name in self._spins]
        if self._oriented:
            columns.append(session.atoms("extract_compute", "jffs_quat", 1, 2))
        columns += [session.per_atom(name) for name in self._forces]
        spins = {"spins": np.hstack(columns)[session.rows]} if columns else {}
        return {"baths": self.baths(), **spins}

    def baths(self) -> Floats:
        """With the step's number, by which some fixes act every so many steps."""
        step = self._session.lmp.extract_global("ntimestep")
        return np.append(self._baths.state().astype(float), step)

    def hand_on(self, state: Mapping[str, Floats], spins: Floats | None) -> int:
        """Before the fixes are defined anew. Returns the step's number.

        `spins` are those of the start, for a state that has none.
        """
        if (spins := state.get("spins", spins)) is not None:
            spins = self._write(self._spins, spins)
            if self._oriented:
                self._orient(spins[:, :4])
        if (baths := state.get("baths")) is None:
            return 0
        # Earlier releases stored the bytes alone.
        numbered = baths.dtype != np.uint8
        self._baths.hand_on((baths[:-1] if numbered else baths).astype(np.uint8))
        return int(baths[-1]) * numbered

    def hand_on_forces(self, state: Mapping[str, Floats]) -> None:
        """Once the run is set up."""
        if self._forces and "spins" in state:
            self._write(self._forces, state["spins"][:, -3 * len(self._forces) :])

    def _write(self, names: list[str], columns: Floats) -> Floats:
        """Returns the columns that are left."""
        for name in names:
            own, columns = np.hsplit(columns, [self._session.per_atom(name).shape[1]])
            self._session.write(name, own)
        return columns

    def _orient(self, quaternions: Floats) -> None:
        session, axes = self._session, quaternions[:, 1:].copy()
        sines = np.linalg.norm(axes, axis=1)
        axes[sines == 0, 2] = 1
        angles = 2 * np.degrees(np.arctan2(sines, quaternions[:, 0]))
        axes /= np.linalg.norm(axes, axis=1)[:, None]
        for name, column in zip(_ORIENTATION.split(), [*axes.T, angles], strict=True):
            session.write(name, column)
        session.command(f"set group jffs_shaped quat {_ORIENTATION.replace('d_', 'v_')}")
