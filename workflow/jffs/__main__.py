"""`python -m jffs` is the `jffs` command."""

from jffs.commands import main

main(prog_name="jffs")
