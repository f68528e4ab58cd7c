"""`jffs suggest`."""

from pathlib import Path

import click


@click.command("suggest")
@click.argument("config", type=click.Path(path_type=Path))
def command(config: Path) -> None:
    """Suggest `basin` and `first` from a short unbiased run.

    They are the values that `jffs run` takes where the config gives only `last`.
    """
    from jffs.config import load_config
    from jffs.method.milestones import plain
    from jffs.method.placement import suggest, survey
    from jffs.method.serial import SerialExecutor

    resolved = load_config(config)
    settings = resolved.settings
    resolved.engine.check(None, settings.last)
    dynamics = resolved.engine.watched()
    click.echo(f"Surveying {settings.survey_steps} steps.", err=True)
    orders = survey(settings, SerialExecutor(lambda: dynamics))
    basin, first = suggest([orders], settings.last)
    click.echo("milestones:")
    for key, value in (("basin", basin), ("first", first), ("last", settings.last)):
        click.echo(f"  {key}: {plain(value)}")
