"""`jffs status`."""

from pathlib import Path

import click


@click.command("status")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Show a run's progress, its rate so far and its cost. Safe while it runs."""
    from jffs.commands.printing import print_results, print_table
    from jffs.method.ancestry import Ancestry
    from jffs.store.files import read_json
    from jffs.store.folder import RunFolder
    from jffs.store.journal import measure
    from jffs.store.opening import is_live
    from jffs.store.stages import describe, outlook, replay

    run = RunFolder(folder)
    calculation, execute, waiting = replay(run)
    finished = not waiting and read_json(run.results / "summary.json") is not None
    stopped = "finished" if finished else "stopped; the same `jffs run` resumes it"
    click.echo(f"{folder}: {'running' if is_live(run) else stopped}")
    left: list[float | None] = []
    for method, pending in waiting.items():
        stage = describe(run, method, calculation, execute, pending)
        view = outlook(run, stage, {})
        left.append(view.seconds_left)
        click.echo(f"{method}: {stage.label}: {view.done:.0f}/{view.quota} {stage.counts}")
    click.echo()
    jumpy = calculation.jffs
    if finished:
        print_results(run.results)
    elif jumpy and jumpy.sources and (run.revision / "system.json").exists():
        ancestry, scale = Ancestry(jumpy), run.units.per_step(jumpy.basin.volume)
        rows = []
        for index, value in enumerate(jumpy.milestones.values[: len(ancestry.flux)]):
            flux = ancestry.of_flux(index).scaled(scale)
            interval = "{:.2g} to {:.2g}".format(*flux.interval)
            rows.append([str(index), f"{value:g}", f"{flux.value:.3g}", interval])
        print_table(["milestone", "lambda", f"flux, {run.units.rate}", "95% interval"], rows)
        click.echo(
            f"Rate so far: {rows[-1][2]} {run.units.rate} to lambda = {rows[-1][1]}. The rate "
            "to B can only be lower."
        )
    spent = sum(measure(path, verify=False)[1] for path in run.journals.rglob("*.journal"))
    known = [seconds for seconds in left if seconds is not None]
    estimate = f"about {sum(known) / 3600:.2g}" if known else "not known yet" if left else "0"
    click.echo(f"Core-hours spent: {spent / 3600:.3g}. Core-hours left: {estimate}.")
