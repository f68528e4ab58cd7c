"""`jffs paper`."""

from pathlib import Path

import click

from jffs.commands.run import CORES, PROFILE, WithSnakemakeArguments, stopped_by_ctrl_c
from jffs.errors import InputError, raise_together

SCALES = click.Choice(["quick", "comparison", "full"])
PATH = click.Path(path_type=Path)


@click.command("paper", cls=WithSnakemakeArguments)
@click.option("--out", required=True, type=PATH, help="The folder for the runs and the results.")
@click.option(
    "--scale",
    type=SCALES,
    help="quick: small systems, in minutes. comparison: the paper's two tables at its sizes, in "
    "days, so choose a --point. full: the paper's, on a cluster. [default: the folder's, or quick]",
)
@click.option(
    "--point",
    "names",
    multiple=True,
    metavar="NAME",
    help="Only this state point, such as lj-0.44, or all of a model, such as mw. Can be repeated.",
)
@click.option("--override", type=PATH, help="A YAML file whose keys replace each point's.")
@CORES
@PROFILE
@click.option("--dry-run", "-n", is_flag=True, help="Print the estimated core-hours, and stop.")
@click.option("--from", "tables", type=PATH, help="Only redraw, from this folder of saved points.")
def command(
    out: Path,
    scale: str | None,
    names: tuple[str, ...],
    override: Path | None,
    cores: int | None,
    profile: str | None,
    dry_run: bool,
    tables: Path | None,
    extra: list[str],
) -> None:
    """Regenerate the paper's figures and tables under DIR/results/paper.

    The same command resumes, and only redraws once every point is done.
    """
    from jffs.paper.campaign import Campaign
    from jffs.paper.points import load_points

    if tables:
        if names or override or profile or dry_run or extra:
            raise InputError("--from only redraws. Give it with --out alone.")
        return _redraw(tables, out, scale)
    campaign = Campaign(out, scale)
    configs = load_points(campaign.scale, names, override)
    if dry_run:
        from jffs.paper.cost import print_estimates

        done = {name for name, config in configs.items() if campaign.is_saved(name, config)}
        return print_estimates(campaign.scale, configs, done)
    with stopped_by_ctrl_c():
        failures = campaign.run(configs, cores, profile, extra)
    _draw(campaign.points, campaign.results, campaign.scale)
    raise_together(failures, f"{len(failures)} of {len(configs)} points did not finish.")


def _redraw(tables: Path, out: Path, scale: str | None) -> None:
    from jffs.paper.campaign import Campaign
    from jffs.paper.saved import saved_points

    scales = sorted({point.provenance["scale"] for point in saved_points(tables)})
    if not scales:
        raise InputError(
            f"--from: {tables} holds no saved points. Give a folder such as "
            "DIR/results/paper/points, or docs/paper-results/quick."
        )
    if scales != [scale or scales[0]]:
        raise InputError(
            f"--from: {tables} holds the {' and '.join(scales)} scale, and a drawing is of one "
            "scale. Leave out --scale, or give a folder with the points of that scale alone."
        )
    campaign = Campaign(out, scales[0])
    campaign.claim()
    _draw(tables, campaign.results, campaign.scale)


def _draw(tables: Path, results: Path, scale: str) -> None:
    from jffs.paper.drawing import draw_all
    from jffs.paper.saved import saved_points
    from jffs.paper.tables import print_rates

    points = saved_points(tables)
    draw_all(points, results, scale)
    print_rates(points)
    click.echo(f"Figures and tables are in {results}", err=True)
