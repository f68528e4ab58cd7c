"""Crystals with known answers, and the public files."""

from pathlib import Path

import numpy as np
import pytest

from jffs.geometry import Box

PUBLIC = Path(__file__).resolve().parents[3] / "shared" / "public"
needs_public = pytest.mark.skipif(
    not PUBLIC.is_dir(), reason="the public structure files are absent"
)

FCC = np.array([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])


def tile(basis, lengths, cells):
    cells = np.broadcast_to(cells, 3)
    fractions = (np.array(list(np.ndindex(*cells)))[:, None] + basis).reshape(-1, 3)
    return fractions * lengths, Box(np.diag(cells * np.asarray(lengths, dtype=float)))


def stack(sequence, spacing, across, height=None):
    """Close-packed layers in a sequence such as "ABC", `across` rectangular cells wide."""
    basis = [
        [x, y + "ABC".index(layer) / 3, index / len(sequence)]
        for index, layer in enumerate(sequence)
        for x, y in [(0, 0), (0.5, 0.5)]
    ]
    lengths = spacing * np.array([1, np.sqrt(3), np.sqrt(2 / 3) * len(sequence)])
    return tile(np.array(basis), lengths, (*across, height or 1))


def ice(sequence, across=(5, 3), height=None, bond=2.76):
    """Oxygens of ice: "AB" stacks to Ih, and "ABC" to Ic."""
    lower, box = stack(sequence, bond * np.sqrt(8 / 3), across, height)
    return np.vstack([lower, lower + [0, 0, bond]]), box


def lattice(name, cells=5):
    """A crystal at a number density of one."""
    if name == "fcc":
        return tile(FCC, 4 ** (1 / 3), cells)
    if name == "bcc":
        return tile(np.array([[0, 0, 0], [0.5, 0.5, 0.5]]), 2 ** (1 / 3), cells + 1)
    return stack("AB", 2 ** (1 / 6), (cells + 2, cells - 1), cells - 1)


def shake(positions, sigma, seed=0):
    return positions + np.random.default_rng(seed).normal(0, sigma, positions.shape)


def sheared(box):
    """Another cell of the same periodic lattice."""
    return Box(np.array([[1, 0, 0], [1, 1, 0], [-1, 0, 1]]) @ box.cell, box.origin, box.periodic)


def with_hydrogens(oxygens, sites=3):
    """O, H, H and perhaps M of TIP4P/Ice for each oxygen, turned at random."""
    from scipy.spatial.transform import Rotation

    half = np.radians(104.52 / 2)
    x, z = 0.9572 * np.sin(half), 0.9572 * np.cos(half)
    molecule = np.array([[0, 0, 0], [x, 0, z], [-x, 0, z], [0, 0, 0.1577]])[:sites]
    turns = Rotation.random(len(oxygens), 0).as_matrix()
    return (oxygens[:, None] + molecule @ turns).reshape(-1, 3)
