"""What it takes to set a system up in LAMMPS."""

from abc import ABC, abstractmethod

import numpy as np

from jffs.engines.lammps.keys import LammpsOrder
from jffs.engines.lammps.session import Session
from jffs.kernels.potentials import Potential
from jffs.molecular.momenta import Freedom
from jffs.molecular.preparation import Bath
from jffs.molecular.watchers import Selection


class Model(ABC):
    """Gives a session the commands that define one system."""

    ensemble: str
    """Such as "NpT". It is known once the system is defined."""
    driven: str | None = None
    """A fix that keeps the system from equilibrium. It is known by then too."""
    unwrapped = True
    """Whether configurations keep track of periodic images, as molecules and tethers need."""
    kernel: Potential | None = None
    """What compiled forces are to compute in place of a pair style."""

    @abstractmethod
    def define(self, session: Session) -> Freedom:
        """Create the box, the atoms, the forces and the fixes, and seal the session."""

    @abstractmethod
    def restart(self, session: Session, seeds: np.random.SeedSequence, bath: Bath) -> None:
        """Define anew each fix that would otherwise remember the trajectory before."""

    def order_atoms(self, session: Session, order: LammpsOrder) -> Selection:
        """The atoms that λ looks at."""
        return None
