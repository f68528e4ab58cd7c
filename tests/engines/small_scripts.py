"""Small LAMMPS scripts, and λ along a chain of trials or in stock LAMMPS."""

import numpy as np

from jffs.engines.lammps.instance import open_lammps
from tests.engines.lammps_systems import UNBOUNDED, engine_of, rng, script

Q = {"variable": "q"}
FLUID = """\
units lj
lattice fcc 0.7
region box block 0 3 0 3 0 4
create_box 2 box
create_atoms 1 box
mass * 1
pair_style lj/cut 1.8
pair_coeff * * 1 1
region low block INF INF INF INF INF 0.6
group low region low
group rest subtract all low
velocity rest create 1.6 3
variable q equal 0
"""
BATH = "fix 1 rest nvt temp 0.8 0.8 0.2\n"
SLIT = (
    FLUID
    + "change_box all boundary p p f z delta -3 3 units box\nfix w all wall/reflect zhi EDGE\n"
)
PISTON = f"{SLIT}{BATH}fix 2 low nve\nfix 3 low setforce 0 0 NULL\nfix 4 low aveforce NULL NULL 1\n"
BALLS = FLUID.replace("units lj", "units lj\natom_style {}").replace("mass * 1", "set type 1 {}")
SPHERES = BALLS.format("sphere", "mass 1") + "set type 1 omega 1 2 0\n"
DIPOLES = BALLS.format("hybrid sphere dipole", "mass 1 dipole/random 7 1\nmass * 1").replace(
    "lj/cut", "lj/cut/dipole/cut"
)
ELLIPSOIDS = (
    BALLS.format("ellipsoid", "mass 1 shape 1 1 1.2 quat/random 5")
    .replace("lj/cut", "gayberne 1 1 1")
    .replace("* * 1 1", "* * 1 1 1 1 0.5 1 1 0.5")
)
SPRINGS = """\
units lj
atom_style bond
lattice sc 0.6
region box block 0 4 0 4 0 4
create_box 2 box bond/types 1 extra/bond/per/atom 1 extra/special/per/atom 1
create_atoms 1 box
displace_atoms all move 0.01 0 0 units box
create_atoms 2 box
mass 1 0.8
mass 2 0.2
group cores type 1
group shells type 2
pair_style lj/cut 1.8
pair_coeff * * 0 1
pair_coeff 1 1 1 1
bond_style harmonic
bond_coeff 1 3000 0
create_bonds many cores shells 1 0 0.1
displace_atoms cores move -0.00999 0 0 units box
comm_modify vel yes
compute pairs all temp/cs cores shells
velocity all create 0.8 1 bias yes temp pairs
timestep 0.002
fix 1 all nvt temp 0.8 0.8 0.2
fix_modify 1 temp pairs
compute all all ke
variable q equal (2*c_all-189*c_pairs)/192
"""


def sampled(folder, text, **keys):
    return engine_of(script(folder, text, keys.pop("temperature", None), **keys), Q).dynamics()


def relay(dynamics, trials=20, steps=20):
    """λ after each of a chain of trials, each from the end of the last."""
    state, orders = dynamics.start, []
    for seed in range(trials):
        dynamics.launch(state, rng(seed))
        dynamics.run(steps, *UNBOUNDED)
        orders.append(dynamics.order())
        state = dynamics.configuration()
    return np.array(orders)


def stock(folder, text, trials=20, steps=20):
    lmp = open_lammps()
    lmp.commands_string(text)
    lmp.command(f"fix said all print {steps} '${{q}}' file {folder}/said screen no")
    lmp.command(f"run {trials * steps}")
    lmp.close()
    return np.loadtxt(folder / "said")[1:]


KEPT = {
    "a piston stays on its axis": PISTON + "variable q equal xcm(low,x)",
    "and in one piece": PISTON + "variable q equal bound(low,zmax)-bound(low,zmin)",
    "a wall slides on": PISTON + "velocity low set 1.5 0 0 units box\nvariable q equal xcm(low,x)",
    "so does one that is moved": f"{FLUID}{BATH}fix 2 low move linear 0 1 0\n"
    "variable q equal xcm(low,y)",
    "a wall with no forces stays": f"{FLUID}{BATH}fix 2 low nve/noforce\n"
    "variable q equal gyration(low)",
    "atoms keep to a plane": f"{FLUID}{BATH}fix 2 low nve\nfix 3 low planeforce 0 0 1\n"
    "variable q equal bound(low,zmax)",
    "a still substrate keeps its velocities": f"{FLUID}velocity low create 0.8 1\n{BATH}"
    "variable q equal ke(low)",
    "a drift stays": f"{FLUID}velocity all set 0.3 NULL NULL sum yes units box\nfix 1 all nve\n"
    "variable q equal vcm(all,x)",
}
