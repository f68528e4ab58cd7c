"""`jffs trace`."""

import math
from pathlib import Path

import click


@click.command("trace")
@click.argument("config", type=click.Path(path_type=Path))
@click.option("--steps", required=True, type=click.FloatRange(1, 1e15), help="Such as 500 or 1e6.")
def command(config: Path, steps: float) -> None:
    """Print lambda along an unbiased trajectory, as CSV.

    It runs on the same code path as trials. Step 0 is the prepared start. The config needs no
    milestones.
    """
    from jffs.commands import exploring
    from jffs.method.basin_task import first_stream
    from jffs.method.milestones import plain
    from jffs.method.trajectory import evaluation_steps, follow

    resolved, last = exploring.load(config)
    sampling, dynamics = resolved.sampling, exploring.start(resolved, last)
    rng = first_stream(sampling.seed)
    # A lone trajectory need not part from others, so it shows the state that they all begin with.
    shared = getattr(dynamics, "shared_start", None)
    dynamics.launch(dynamics.prepare(rng, math.inf) if shared is None else shared, rng)
    click.echo(f"step,lambda\n0,{plain(dynamics.order())}")
    step = 0
    for leg in follow(dynamics, int(steps), sampling.checkpoint_steps, pause=1000):
        rows = zip(evaluation_steps(step, leg, dynamics.stride), leg.orders, strict=True)
        click.echo("".join(f"{at},{plain(order)}\n" for at, order in rows), nl=False)
        step += leg.steps
