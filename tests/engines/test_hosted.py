"""What OpenMM and ASE share with other engines: λ from PLUMED or from guests, and scans."""

import numpy as np
import pytest

from jffs.errors import InputError
from jffs.geometry import unpack
from tests.engines import test_ase, test_openmm
from tests.engines.lammps_systems import UNBOUNDED, rng
from tests.engines.test_plumed import by_driver, needs_plumed, order_of
from tests.helpers import read_summary, read_table, run_jffs, write_config
from tests.order.hydrates import clathrate

CHARGES = np.resize([0.5, -0.5, 0.0], 27)
CHARGED = """charged = NonbondedForce(); charged.setNonbondedMethod(charged.CutoffPeriodic)
    charged.setCutoffDistance(0.45); system.addForce(charged); system.setParticleMass(0, 20)
    [charged.addParticle((0.5, -0.5, 0)[index % 3], 0.3, 0.1) for index in range(count)]"""
PLUMED = """\
pairs: COORDINATION GROUPA=1-20 R_0=0.4
middle: COM ATOMS=1-2
d: DISTANCE ATOMS=middle,5 COMPONENTS
v: VOLUME
p: DIPOLE GROUP=1-3
cv: CUSTOM ARG=pairs,d.z,v,p VAR=a,b,c,e FUNC=a+50*b+c+100*e PERIODIC=NO
"""
HYDRATE = """
from ase.io import read
from openmm import *
from openmm.app import *

def simulation():
    atoms, system, topology = read("hydrate.extxyz"), System(), Topology()
    system.setDefaultPeriodicBoxVectors(*atoms.cell.array / 10)
    pairs = CustomNonbondedForce("0"); pairs.setNonbondedMethod(pairs.CutoffPeriodic)
    pairs.setCutoffDistance(0.1); system.addForce(pairs)
    residue = topology.addResidue("R", topology.addChain())
    for name, symbol in zip(atoms.arrays["atomtypes"], atoms.symbols):
        system.addParticle(20); pairs.addParticle()
        topology.addAtom(str(name), Element.getBySymbol(symbol), residue)
    integrator = NoseHooverIntegrator(10, 1, 0.001)
    made = Simulation(topology, system, integrator, Platform.getPlatformByName("Reference"))
    made.context.setPositions(atoms.positions / 10)
    return made
"""


@needs_plumed
@pytest.mark.parametrize("name", ["openmm", "ase"])
def test_plumed_has_their_units_masses_and_charges(tmp_path, name):
    order = order_of(tmp_path, PLUMED) | {"stride": 5}
    if name == "openmm":
        setup = f"{CHARGED}\n    {test_openmm.BAROSTAT}"
        engine, masses = test_openmm.engine_of(tmp_path, setup, order=order), [20] + [40] * 26
    else:
        atoms = test_ase.crystal(tilted=True)
        atoms.set_initial_charges(CHARGES)
        engine = test_ase.engine_of(tmp_path, atoms, order=order, pressure=1000)
        masses = atoms.get_masses()
    dynamics, frames, watched = engine.open(), [], []
    dynamics.launch(dynamics.start, rng(1))
    for _ in range(3):
        watched.append(dynamics.run(10, *UNBOUNDED).orders[-1])
        frames.append(unpack(dynamics.frame()))
    assert watched == pytest.approx(by_driver(tmp_path, frames, 0.1, masses, CHARGES), rel=1e-7)


@pytest.mark.parametrize("name", ["openmm", "ase"])
def test_guests_and_hosts_are_names_or_else_elements(tmp_path, name):
    """In a full sI hydrate, all 64 guests are linked. One of the two names has only 32 of them."""
    positions, box, types = clathrate("sI")
    atoms = test_ase.ase.Atoms(np.where(types == 1, 8, 6), positions, cell=box.cell, pbc=True)
    names = np.full(len(types), "OW")
    names[types == 2] = np.repeat(["C1", "C2"], 32)
    atoms.new_array("atomtypes", names)
    atoms.write(tmp_path / "hydrate.extxyz")

    def opened(guests, hosts):
        order = {"kind": "mcg", "guests": guests, "hosts": hosts, "backend": "freud"}
        if name == "ase":
            keys = {"structure": "hydrate.extxyz", "order": order}
            return test_ase.engine_of(tmp_path, strength="0", **keys).open()
        (tmp_path / "hydrate.py").write_text(HYDRATE)
        return test_openmm.engine_of(tmp_path, order=order, build="hydrate.py:simulation").open()

    for guests, hosts, count in [("C", "O", 64), ("C1,C", "OW", 64), ("C1", "O", 32)]:
        dynamics = opened(guests, hosts)
        dynamics.launch(dynamics.start, rng(0))
        described = dynamics.describe()
        stored = type(described).read(described.plain(), name)
        assert dynamics.order() == count
        assert len(stored.nucleus_in(*unpack(dynamics.start)).indices) == count
    with pytest.raises(InputError, match="guests: λ sees no atom of type Xe"):
        opened("Xe", "O")


COUNT = """
def count(x, box):
    return float(x[:, 0].mean() / box.cell[0, 0] * len(x))
"""


def small_run(folder, name):
    """Its λ drifts about as atoms cross the box's side, and its rate means nothing."""
    if name == "openmm":
        setup = "integrator = LangevinMiddleIntegrator(kelvin, 1, step)"
        keys = test_openmm.config(folder, setup, parting_steps=0, parameters={"kelvin": 120})
        code, middle = (folder / "make.py").read_text().replace("step=", "kelvin, step="), 13.5
    else:
        keys = {"thermostat": "langevin", "parting_steps": 0, "timestep": 20, "strength": "0.2"}
        keys = {"system": test_ase.engine_of(folder, **keys).system.model_dump()}
        code, middle = (folder / "make.py").read_text(), 4
    (folder / "make.py").write_text(code + COUNT)
    keys["order_parameter"] = {"function": f"{folder}/make.py:count", "stride": 5}
    keys["milestones"] = {"basin": middle, "values": [middle + 0.3, middle + 0.6], "partial": True}
    amounts = {"basin_crossings": 4, "crossings": 3, "equilibration_crossings": 0}
    return keys | {"sampling": {"shards": 1, **amounts}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, key", [("openmm", "system.parameters.kelvin"), ("ase", "system.temperature")]
)
def test_a_scan_over_temperature(tmp_path, name, key):
    path, out = write_config(small_run(tmp_path, name), tmp_path / "config.yaml"), tmp_path / "scan"
    done = run_jffs("scan", path, "--over", f"{key}=300,400", "--out", out)
    assert done.returncode == 0, done.stderr
    summaries = [read_summary(one.parents[1]) for one in out.glob("*/*/results/summary.json")]
    assert sorted(one["temperature"] for one in summaries) == [300, 400]
    rates = sorted(one["jffs"]["log10_rate"] for one in summaries)
    rows = read_table(out, "scan")
    assert sorted(float(row["log10_rate"]) for row in rows) == pytest.approx(rates, abs=1e-3)
