"""`jffs order`: λ for each frame of a structure or trajectory."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import click

from jffs.commands.frames import FrameCommand, frame_options, positive_length, tabulate
from jffs.errors import InputError
from jffs.order.definition import BY_MODEL, WATER, Normalisation

if TYPE_CHECKING:
    from jffs.structures import Structure


class Name(click.Choice):
    """A choice as people type it: `mW`, `TIP4P/Ice`, `as_printed`."""

    def normalize_choice(self, choice: Any, ctx: click.Context | None) -> str:
        return str(choice).strip().lower().translate(str.maketrans("/_ ", "---"))


@click.command("order", cls=FrameCommand)
@click.option("--model", required=True, type=Name(list(BY_MODEL)), help="Whose order parameter.")
@frame_options
@click.option(
    "--cutoff",
    type=float,
    callback=positive_length,
    help="Neighbour distance. [default: 1.41 for lj, 3.2 Å for water]",
)
@click.option(
    "--threshold", type=float, help="Least solid-like value. [default: 0.3 for lj, 0.5 for water]"
)
@click.option(
    "--normalisation",
    type=Name(get_args(Normalisation)),
    help="For lj, divide the averaged q6 by N_b + 1 (the default), or by N_b as printed.",
)
@click.option(
    "--chain-exclusion/--no-chain-exclusion",
    default=None,
    help="Remove loose chains from clusters. [default: for water]",
)
@click.option(
    "--chain-neighbours",
    type=click.IntRange(min=0),
    help="A chain's end stays if its neighbour has this many others. [default: 3]",
)
def command(model: str, **options: Any) -> None:
    """Count solid-like atoms and the largest cluster in FILE.

    Prints CSV with a row for each frame: frame,solid,largest. FILE is a LAMMPS data file or dump,
    GRO, PDB, extended XYZ, GSD, DCD, XTC or TRR, and may be gzipped.
    """
    from jffs.order.kinds import order_parameter

    names = ("cutoff", "threshold", "normalisation", "chain_exclusion", "chain_neighbours")
    settings = {name: value for name in names if (value := options.pop(name)) is not None}
    definition = replace(BY_MODEL[model], **settings)
    if not math.isfinite(definition.threshold):
        raise InputError(f"--threshold is {definition.threshold}. Give a number such as 0.5.")
    order = order_parameter(definition)

    def measure(frame: "Structure") -> tuple[list[int], dict[str, Any]]:
        found = order.classify(frame.positions, frame.box)
        columns = {"order": found.values, "solid": found.solid, "cluster": found.cluster}
        return [int(found.solid.sum()), int(found.largest)], columns

    tabulate(
        "frame,solid,largest",
        measure,
        cutoff=definition.cutoff,
        water=BY_MODEL[model] is WATER,
        atomistic=model == "tip4p-ice",
        **options,
    )
