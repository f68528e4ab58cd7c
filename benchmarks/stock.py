"""What a user of plain LAMMPS would run: the baselines."""

import freud
import numpy as np

from benchmarks.systems import System
from jffs.engines.lammps.session import Session
from jffs.geometry import Floats, unpack
from jffs.molecular.mw import PARAMETERS
from jffs.molecular.preparation import Bath
from jffs.order.definition import BY_MODEL

SKINS = {"lj": (0.1, 0.15, 0.2, 0.3, 0.4), "mw": (0.3, 0.6, 1.0, 1.5)}
_STYLES = {"lj": "lj/cut", "mw": "sw"}


class Stock:
    """LAMMPS in NpT with a stock pair style, sorted atoms, no callback and no output."""

    def __init__(self, system: System, liquid: Floats, suffix: str, skin: float) -> None:
        self._definition = BY_MODEL[system.model]
        self.session = session = Session()
        if suffix == "/omp":
            session.command("package omp 1")
        ours = system.engine(forces="lammps")
        model, temperature = ours.model, ours.system.temperature
        model.define(session)
        session.place(*unpack(liquid))
        self.label = f"{_STYLES[system.model]}{suffix}, skin {skin:g}"
        if system.model == "lj":
            session.command(f"pair_style lj/cut{suffix} 2.5", "pair_coeff 1 1 1 1")
        else:
            session.command(f"pair_style sw{suffix}")
            entry = " ".join(["W W W", *map(repr, PARAMETERS.values()), "\n"])
            session.command_with_file("pair_coeff * * W.sw W", "W.sw", entry)
        session.command(
            f"neighbor {skin} bin",
            "neigh_modify every 1 delay 0 check yes",
            "atom_modify sort 1000 0",
            "thermo_style custom step",
            f"velocity all create {temperature} 1 mom yes dist gaussian",
        )
        model.restart(session, np.random.SeedSequence(0), Bath(temperature))
        session.command("run 0 post no")

    @staticmethod
    def suffixes(system: System) -> list[str]:
        """The variants of the pair style that this LAMMPS has for one core."""
        lmp, style = Session().lmp, _STYLES[system.model]
        return [suffix for suffix in ("", "/opt", "/omp") if lmp.has_style("pair", style + suffix)]

    def run(self, steps: int) -> None:
        self.session.command(f"run {steps} pre no post no")

    def with_orientorder(self) -> "Stock":
        """q₆ of each atom at every step. It is only the start of λ: no average, no clusters."""
        cutoff = self._definition.cutoff
        self.session.command(
            f"compute q6 all orientorder/atom degrees 1 6 components 6 nnn NULL cutoff {cutoff}",
            "fix q6 all ave/atom 1 1 1 c_q6[1]",
            "run 0 post no",
        )
        return self

    def run_with_freud(self, steps: int) -> None:
        for _ in range(steps):
            self.run(1)
            self.largest_by_freud()

    def largest_by_freud(self) -> int:
        """λ as a script would find it, though without chain exclusion."""
        definition, cell = self._definition, self.session.live_box().cell
        box = freud.box.Box.from_matrix(cell.T)
        points = box.wrap(self.session.per_atom("x"))
        with freud.parallel.NumThreads(1):
            query = {"r_max": definition.cutoff, "exclude_ii": True}
            bonds = freud.locality.AABBQuery(box, points).query(points, query).toNeighborList()
            first, second = bonds.query_point_indices, bonds.point_indices
            averaged = definition.kind == "averaged-q6"
            q6 = freud.order.Steinhardt(6, average=averaged).compute((box, points), bonds)
            values = q6.particle_order
            if not averaged:
                q = q6.particle_harmonics
                q = q / np.fmax(np.linalg.norm(q, axis=1, keepdims=True), 1e-12)
                overlaps = np.einsum("ij,ij->i", q[first], q[second].conj()).real
                values = np.bincount(first, overlaps, len(q)) / np.maximum(bonds.neighbor_counts, 1)
            solid = values >= definition.threshold
            bonds.filter(solid[first] & solid[second])
            labels = freud.cluster.Cluster().compute((box, points), neighbors=bonds).cluster_idx
        return int(np.bincount(labels[solid]).max(initial=0))
