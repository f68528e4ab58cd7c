import numpy as np
import pytest
from click.testing import CliRunner

from jffs.commands import main
from tests.structures import formats
from tests.structures.samples import PUBLIC, ice, needs_public, with_hydrogens


def cages(*arguments):
    return CliRunner().invoke(main, ["cages", *map(str, arguments)], catch_exceptions=False)


@needs_public
@pytest.mark.parametrize(
    ("name", "members"),
    [("in.data", "0,0"), ("39mold.lmp", "119,28"), ("mW_cubic.lammpstrj", "0,4096")],
)
def test_public_membership(name, members):
    assert cages(PUBLIC / name, "--types", 1).stdout.split()[1].split(",", 3)[3] == members


def test_a_row_for_each_frame_with_the_hydrogens_left_out(tmp_path):
    frames = [ice("AB", height=3), ice("ABC", height=2)]
    n = len(frames[0][0])
    text = "".join(formats.xyz(with_hydrogens(at), box, ["O", "H", "H"] * n) for at, box in frames)
    (tmp_path / "ice.xyz").write_text(text)
    result = cages(tmp_path / "ice.xyz", "--per-atom", tmp_path / "out.lammpsdump")
    assert result.stdout == f"frame,hc,ddc,in_hc,in_ddc\n0,{n // 2},0,{n},0\n1,0,{2 * n},0,{n}\n"
    last = np.loadtxt((tmp_path / "out.lammpsdump").read_text().splitlines()[-n:], usecols=(5, 6))
    assert (last == [0, 1]).all()


def test_a_cutoff_past_the_first_shell_is_refused(tmp_path):
    (tmp_path / "ice.xyz").write_text(formats.xyz(*ice("AB", height=3)))
    result = cages(tmp_path / "ice.xyz", "--cutoff", 5)
    assert result.exit_code == 2 and "ice.xyz" in result.stderr and "neighbours" in result.stderr
