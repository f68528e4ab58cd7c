"""The `jffs` command. Each subcommand is a module here that defines `command`."""

import importlib
import os
import sys
from typing import Any

import click

from jffs import __version__
from jffs.errors import InputError, RunError

COMMANDS = ["run", "init", "status", "suggest", "trace", "order", "cages", "export", "paper"]


class Commands(click.Group):
    """Loads only the subcommand in use, and turns known failures into exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"jffs.commands.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except (InputError, RunError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="jffs")
def main() -> None:
    """Rare-event rates by forward-flux sampling with jumpy order parameters."""
