"""The kernels for EAM and for tabulated pairs, against the same script in stock LAMMPS."""

import contextlib
import json
import pickle
import zipfile

import numpy as np
import pytest

from jffs.engines.lammps.instance import shipped_potentials
from jffs.engines.lammps.script import fast_forces
from jffs.engines.lammps.script.pair_styles import Uncovered, family_of
from jffs.engines.lammps.script.prepared import Prepared
from jffs.engines.lammps.script.source import ScriptSource
from jffs.engines.lammps.session import LammpsError, Session
from jffs.errors import TrajectoryLost
from jffs.geometry import Box
from jffs.kernels.field import ForceField
from tests.engines.lammps_systems import LJ_SCRIPT, NVT, Q6, ending, engine_of, rng, script
from tests.engines.test_fast_forces import COUNT, FLAT, PRESS, assert_same_trajectory, engines

slow = pytest.mark.slow
PLAIN = "pair_style lj/cut 2.0\npair_coeff * * 1.0 1.0\n"
WRITE = PLAIN.replace("2.0", "2.1") + "pair_write 1 1 1000 r 0.7 2.0 lj.table LJ\n"
HEAT = "timestep 0.002\nfix 1 all npt temp 250 250 0.2 {} 0 0 2\n"


def pairs(style, *coefficients, before="", base=LJ_SCRIPT):
    lines = [f"pair_style {style}", *(f"pair_coeff {one}" for one in coefficients), ""]
    return base.replace(PLAIN, before + "\n".join(lines))


def metal(style, *coefficients, types=1, cells=4, lattice=3.7, units="metal"):
    """A shaken crystal, with a random third of it of each further type."""
    lines = [
        f"units {units}\nlattice fcc {lattice}\nregion box block {f'0 {cells} ' * 3}",
        f"create_box {types} box\ncreate_atoms 1 box\ndisplace_atoms all random 0.05 0.05 0.05 5",
        *(f"set type 1 type/ratio {kind} 0.33 {kind}" for kind in range(2, types + 1)),
        f"pair_style {style}",
        *(f"pair_coeff {one}" for one in coefficients),
    ]
    return "\n".join([*lines, ""])


COPPER = metal("eam/opt", "1 1 Cu_u3.eam") + HEAT.format("iso")
MORSE = pairs("morse 2.2", "* * 1 5 1.15")
TABLE = pairs("table spline 1000", "* * lj.table LJ", before=WRITE)
MIXED = ("1 1 buck 4e5 0.08 3.5", "1 2 morse 1 4 1.1", "2 2 none")
CASES = {
    "copper": COPPER,
    "alloy, tilted": metal("eam/fs", "* * NiAlH_jea.eam.fs Al Ni", types=2)
    + "change_box all triclinic xy final 1 remap units box\n"
    + HEAT.format("tri"),
    "hybrid, tail": pairs("hybrid buck 2.2 morse 1.9", *MIXED)
    + "pair_modify tail yes\n"
    + PRESS.format("aniso"),
}
MORE = {
    "table": TABLE + PRESS.format("iso"),
    "files on two grids": metal("eam", "1 1 Ni_u3.eam", "2 2 Ag_u3.eam", types=2)
    + HEAT.format("aniso"),
    "one element twice": metal("eam/alloy/opt", "* * CuNi.eam.alloy Cu Ni Cu", types=3)
    + HEAT.format("iso"),
    "other units": metal("eam", "* * Cu_u3.eam", units="real")
    + "timestep 2\nfix 1 all npt temp 250 250 200 iso 0 0 2000\n",
    "a metal's surface": COPPER.replace("fix 1", "change_box all z scale 2 boundary p p f\n#")
    + "fix 1 all nvt temp 250 250 0.2\n",
    "from a restart file": MORSE + "write_restart r\nclear\nread_restart r\n" + NVT,
    "shifted": pairs("mie/cut 2", "* * 1 1 14 7") + "pair_modify shift yes\n" + PRESS.format("iso"),
    "overlaid": pairs("hybrid/overlay lj/cut 2 yukawa 2 2", "* * lj/cut 1 1", "1 1 yukawa 5") + NVT,
    "a linear table that ends in 0": TABLE.replace("2.1", "2.0").replace("spline", "linear") + NVT,
    "soft": pairs("soft 1.5", "* * 2") + NVT,
    "flat": FLAT.replace("lj/cut", "lj/smooth 2"),
}


def kernel_of(folder, text):
    """Without the twin check."""
    system = script(folder, text, 0.8 if "units lj" in text else 250)
    return fast_forces.kernel_for(ScriptSource(engine_of(system, Q6).system).prepared, "")


@pytest.mark.parametrize("case", [*CASES, *(pytest.param(one, marks=slow) for one in MORE)])
def test_the_trajectory_is_stock_lammps_own(tmp_path, case):
    fast, stock = (engine.open() for engine in engines(tmp_path, (CASES | MORE)[case]))
    assert_same_trajectory(fast, stock)
    assert pickle.loads(pickle.dumps(fast.model.kernel)).potential.tables
    first = ending(fast, fast.start, 2, 20)
    ending(fast, fast.start, 3, 30)
    assert ending(fast, fast.start, 2, 20) == first


@slow
def test_a_compute_gets_its_neighbours_where_all_cutoffs_are_equal(tmp_path):
    both = engines(tmp_path, MORSE + COUNT + NVT, {"compute": "most"})
    assert_same_trajectory(*(engine.open() for engine in both))
    text = MORSE + "pair_coeff 2 2 1 5 1.15 1.2\n" + COUNT + NVT
    assert "unequal" in engines(tmp_path, text, {"compute": "most"})[0].open().describe().forces


class Probe:
    """Stock LAMMPS and a kernel, on any positions of a script's atoms."""

    def __init__(self, folder, text):
        self.potential, self.session = kernel_of(folder, text).potential, Session()
        with contextlib.chdir(folder):
            self.session.command(*text.splitlines())
        self.session.seal()
        self.session.command("thermo_style custom step pe", "thermo_modify norm no")
        self.field = ForceField(self.potential, self.session.count, None)

    def stock(self, positions, box):
        self.session.place(positions, box)
        self.session.command("run 0 post no")
        return self.session.per_atom("f")[self.session.rows], self.session.lmp.get_thermo("pe")

    def ours(self, positions, box):
        self.field.reset()
        self.field.compute(positions, box, forces := np.empty_like(positions))
        return forces, self.field.totals[-1]


def random_alloy(seed):
    """An `eam/fs` file with every oddity that LAMMPS takes, of its numbers and of its layout.

    Its densities differ by direction and turn negative. Its tables end before the cutoff, and
    before the density of a crystal. Its values are noisy, and its lines ragged.
    """
    random = rng(seed)
    count, cutoff = random.integers(80, 300), 5.0
    r, rho = np.linspace(0, 0.97 * cutoff, count), np.linspace(0, 6, 50)

    def table(values):
        words = [f"{x:.8E}" for x in values + 1e-4 * random.normal(size=len(values))]
        width = random.integers(1, 7)
        rows = ["\t ".join(words[k : k + width]) for k in range(0, len(words), width)]
        return [*rows[:-1], rows[-1] + " 0.0" * random.integers(3), "", "# a remark"]

    def fading(size):
        return size * np.exp(random.uniform(1, 2) * (2.6 - r)) * (1 - (r / cutoff) ** 4)

    lines = ["Ångström", "", "third", "2 A B", f"{len(rho)} {rho[1]} {count} {r[1]} {cutoff}"]
    for _ in range(2):
        lines += ["29 60 3.6 fcc # Cu", *table(random.uniform(0.02, 0.1) * rho**2 - rho)]
        lines += [line for _ in range(2) for line in table(fading(random.uniform(1, 2)) - 0.1)]
    lines += [line for _ in range(3) for line in table(r * fading(random.uniform(0.2, 0.4)))]
    return ["\n", "\r\n"][seed % 2].join([*lines, ""]).encode(["utf-8", "latin-1"][seed % 2])


@pytest.mark.parametrize("seed", range(4))
def test_any_file_gives_lammps_forces_at_any_density(tmp_path, seed):
    (tmp_path / "AB.fs").write_bytes(random_alloy(seed))
    probe = Probe(tmp_path, metal("eam/fs", "* * AB.fs B A", types=2) + HEAT.format("iso"))
    start, box = probe.session.positions(False), probe.session.box()
    # The first box is under two cutoffs wide, and in the last the densities are negative.
    for scale in (0.6, 0.8, 1.0, 1.3, 1.7):
        place = scale * (start + rng(seed).normal(0, 0.1, start.shape)), Box(scale * box.cell)
        (forces, energy), (expected, stock_energy) = probe.ours(*place), probe.stock(*place)
        usual = np.sqrt(3 * np.mean(expected**2))
        assert np.linalg.norm(forces - expected, axis=1).max() < 1e-4 * usual
        assert energy == pytest.approx(stock_energy, abs=1e-5 * len(start) * usual * 2.6)


@pytest.mark.parametrize(
    ("text", "surely"),
    # Inside 0.7 the table has no force. At 0.5 Lennard-Jones has 20,000 kT. Soft atoms overlap.
    [(TABLE, 0.701), (pairs("lj/smooth 1.8 2", "* * 1 1"), 0.5), (pairs("soft 2", "* * 2"), 0)],
    ids=["table", "hard", "soft"],
)
def test_a_pair_at_any_distance_has_lammps_force_or_ends_the_trajectory(tmp_path, text, surely):
    probe = Probe(tmp_path, text + NVT)
    positions, box = 5.0 * np.indices((8, 8, 4)).reshape(3, -1).T + 1, Box(40 * np.eye(3))
    for r in np.sort(np.exp(rng(0).uniform(np.log(0.01), np.log(2.4), 150)))[::-1]:
        positions[1] = positions[0] + (r, 0, 0)
        try:
            force = probe.ours(positions, box)[0][1, 0]
        except TrajectoryLost:
            assert r < surely
        else:
            # Half of 1e-4 is the fit's, against this force plus 10 kT over a σ of 0.8.
            expected = probe.stock(positions, box)[0][1, 0]
            assert abs(force - expected) < 1e-4 * (abs(expected) + 10)
    if text == TABLE:
        with pytest.raises(LammpsError, match="inner cutoff"):
            probe.stock(positions, box)
        with pytest.raises(TrajectoryLost, match="closer than the potential's table"):
            probe.ours(positions, box)


@pytest.mark.parametrize(
    ("name", "pieces", "where"),
    # No pair of the crystal is within 1.6 Å. Clusters reach densities between those of dimers.
    [("pair", slice(150, 160), "some distance"), ("embedding", slice(-1, None), "for some")],
)
def test_the_check_sees_where_the_atoms_have_not_been(tmp_path, monkeypatch, name, pieces, where):
    def misread(*arguments):
        tables, merged = read(*arguments)
        getattr(tables, name)[..., pieces, 1] *= 1.05
        return tables, merged

    read = fast_forces.read_metal
    monkeypatch.setattr(fast_forces, "read_metal", misread)
    with pytest.raises(Uncovered, match=where):
        kernel_of(tmp_path, COPPER)


@slow
def test_a_force_that_jumps_inside_its_cutoff_is_left_to_lammps(tmp_path):
    text = pairs("hybrid/overlay lj/cut 1.5 yukawa 2 2", "* * lj/cut 1 1", "* * yukawa 5")
    with pytest.raises(Uncovered, match=r"too rough .* r = 1\.5$"):
        kernel_of(tmp_path, text + NVT)


@pytest.mark.parametrize(
    "style",
    [
        "buck/coul/cut 8",
        "dpd 1 1.5 7",
        "gayberne 1 1 1 4",
        "yukawa/colloid 4 2.5",
        "table linear 1000 pppm",
        "hybrid/scaled v_ramp morse 2",
        "hybrid/overlay morse 2 coul/cut 2",
        "hybrid eam morse 2",
        "hybrid sw morse 2",
        "eam/cd",
        "tersoff",
        "zero 2",
    ],
)
def test_no_table_stands_for_a_force_that_needs_more_than_a_distance(style):
    with pytest.raises(Uncovered, match="do not cover"):
        family_of(["pair_style", *style.split()])


def test_a_run_that_began_with_lammps_forces_keeps_them(tmp_path):
    prepared = ScriptSource(engine_of(script(tmp_path, COPPER, 250), Q6).system).prepared
    (tmp_path / "new.zip").write_bytes(prepared.encode())
    with (
        zipfile.ZipFile(tmp_path / "new.zip") as new,
        zipfile.ZipFile(tmp_path / "old.zip", "w") as old,
    ):
        record = json.loads(new.read("jffs.json"))
        del record["allows_tables"]
        for name in new.namelist():
            old.writestr(name, json.dumps(record) if name == "jffs.json" else new.read(name))
    assert fast_forces.kernel_for(Prepared.read(tmp_path / "new.zip"), "").potential.tables
    with pytest.raises(Uncovered, match="began with them"):
        fast_forces.kernel_for(Prepared.read(tmp_path / "old.zip"), "")


@slow
def test_the_files_that_lammps_ships_get_the_kernels(tmp_path):
    paths = [p for end in ("", ".alloy", ".fs") for p in shipped_potentials().glob(f"*.eam{end}")]
    refused = set()
    for path in paths:
        style = path.name.partition(".")[2].replace(".", "/")
        elements = path.read_text(errors="replace").split("\n")[3].split()[1:] * (style != "eam")
        line, types = f"* * {path.name} {' '.join(elements)}", len(elements) or 1
        try:
            kernel_of(
                tmp_path, metal(style, line, types=types, cells=6, lattice=4) + HEAT.format("iso")
            )
        except Uncovered:
            refused.add(path.name)
    # It is so noisy that rounding a distance to single precision changes a force by 1e-4.
    assert len(paths) >= 30 and refused <= {"CoAl.eam.alloy"}
