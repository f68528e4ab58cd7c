"""What `jffs order` and `jffs cages` share: their file options, and the frames these select."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jffs.errors import InputError

if TYPE_CHECKING:
    from jffs.structures import Structure

CLOSEST_OXYGENS = 2.0
"""In Å. Water's atoms are closer than this only if the hydrogens are among them."""


class FrameCommand(click.Command):
    """Lets `--types` take several values, as in `--types 1 2`, which click's options cannot."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        listed: list[int] = []
        for argument in args:
            listing = spread[-2:-1] == ["--types"] or "".join(spread[-1:]).startswith("--types=")
            if listing and not argument.startswith("-"):
                listed.append(len(spread))
                spread.append("--types")
            spread.append(argument)
        try:
            return super().parse_args(ctx, list(spread))
        except click.MissingParameter as error:
            if not listed or not isinstance(error.param, click.Argument):
                raise
        # FILE came straight after the types.
        del spread[listed[-1]]
        return super().parse_args(ctx, spread)


def frame_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """FILE, --types, --topology and --per-atom."""
    path = click.Path(path_type=Path, readable=False)
    options = [
        click.argument("file", type=path),
        click.option(
            "--types",
            multiple=True,
            metavar="T ...",
            help="Atom types or names to look at. [default: water's oxygens, else all atoms]",
        ),
        click.option("--topology", type=path, help="Names the atoms of a DCD, XTC or TRR file."),
        click.option(
            "--per-atom",
            type=path,
            metavar="OUT.lammpsdump",
            help="Also write each atom's result, for OVITO or MDAnalysis.",
        ),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def tabulate(
    header: str,
    measure: Callable[["Structure"], tuple[Sequence[int], dict[str, Any]]],
    *,
    file: Path,
    types: Sequence[str],
    topology: Path | None,
    per_atom: Path | None,
    cutoff: float,
    water: bool,
    atomistic: bool = False,
) -> None:
    """Print a CSV row for each frame as it is read. `measure` gives it and the per-atom columns."""
    from contextlib import nullcontext

    from jffs.structures import TrajectoryWriter

    inputs = [path for path in (file, topology) if path is not None and path.exists()]
    if per_atom is not None and per_atom.exists() and any(map(per_atom.samefile, inputs)):
        raise InputError(f"--per-atom would overwrite the input {per_atom}. Choose another name.")
    with nullcontext() if per_atom is None else TrajectoryWriter(per_atom) as writer:
        frames = _selected_frames(file, topology, types, cutoff, water, atomistic)
        for index, frame in enumerate(frames):
            try:
                row, columns = measure(frame)
            except InputError as error:
                raise InputError(f"{file}, frame {index}: {error}") from error
            if index == 0:
                click.echo(header)
            click.echo(",".join(map(str, [index, *row])))
            if writer is not None:
                writer.write(frame.positions, frame.box, columns, ids=frame.ids, types=frame.types)


def positive_length(ctx: click.Context, param: click.Parameter, value: float | None) -> Any:
    """An option's callback. `click.FloatRange` lets NaN through."""
    if value is not None and not 0 < value < float("inf"):
        raise click.BadParameter(f"{value} is not a length. Give a positive number.")
    return value


def _selected_frames(
    file: Path,
    topology: Path | None,
    types: Sequence[str],
    cutoff: float,
    water: bool,
    atomistic: bool,
) -> Iterator["Structure"]:
    from jffs.structures import check_scale, read_frames, select_types

    wanted = [word for entry in types for word in entry.replace(",", " ").split()]
    for index, frame in enumerate(read_frames(file, topology)):
        where = f"{file}, frame {index}" if index else str(file)
        if index == 0 and not wanted:
            wanted = _default_types(frame, where, water, atomistic)
        if wanted:
            frame = select_types(frame, wanted, where)
        spacing = check_scale(frame, cutoff, where)
        if water and spacing < CLOSEST_OXYGENS < cutoff:
            raise InputError(
                f"{where}: the chosen atoms are {spacing:.3g} Å apart, too close for oxygens. "
                "Name the oxygens' type with --types, and check that the lengths are in Å."
            )
        if index == 0 and spacing >= cutoff:
            click.echo(
                f"Warning: most atoms of {file} have no neighbour within the cutoff of {cutoff:g}. "
                "Unless they are a vapour, give --cutoff in the file's unit of length.",
                err=True,
            )
        yield frame


def _default_types(frame: "Structure", where: str, water: bool, atomistic: bool) -> list[str]:
    """The oxygens if the hydrogens show which they are. An empty list stands for all atoms."""
    from jffs.structures import oxygen_types
    from jffs.structures.selection import list_types

    if (frame.types == frame.types[0]).all():
        return []
    oxygens = oxygen_types(frame) if water else []
    if len(oxygens) == 1:
        click.echo(f"Taking type {oxygens[0]} for the oxygens; --types chooses others.", err=True)
        return oxygens
    if oxygens or atomistic:
        raise InputError(
            f"{where}: no one type stands out as water's oxygens, with two hydrogens about 1 Å "
            f"away. Check that the lengths are in Å, and name it with --types: {list_types(frame)}."
        )
    click.echo(f"Taking all types: {list_types(frame)}. --types chooses among them.", err=True)
    return []
