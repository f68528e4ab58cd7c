"""The Lennard-Jones liquid, in reduced units, truncated with no tail correction."""

from jffs.engines.lammps.liquid import FCC, MonatomicLiquid
from jffs.engines.lammps.session import Session


class LennardJones(MonatomicLiquid):
    basis = FCC
    density = 0.9
    spacing = 1.05
    length_unit = "σ"
    unit_style = "lj"
    mass = 1.0

    @property
    def cutoff(self) -> float:
        return self.system["cutoff"]

    def stock_forces(self, session: Session) -> None:
        session.command(
            f"pair_style {session.fastest('lj/cut')} {self.cutoff!r}",
            "pair_coeff 1 1 1.0 1.0",
            "neighbor 0.2 bin",
            "neigh_modify every 1 delay 0 check yes",
        )


MODEL = LennardJones
