"""Snakemake's own reading of its command line."""

import argparse
from pathlib import Path

START = (
    "import gc, sys; gc.disable(); from snakemake.cli import main; gc.freeze(); gc.enable(); "
    "sys.argv[0] = 'snakemake'; main()"
)
"""Starts Snakemake in little over half the time, by pausing the collector during its imports."""


def parse(arguments: list[str]) -> argparse.Namespace:
    """With the values of any profiles."""
    from snakemake.cli import parse_args

    return parse_args(arguments)[1]


def own_arguments() -> argparse.Namespace:
    """For a Snakefile, which is told neither its targets nor its profile."""
    from snakemake.cli import get_argument_parser

    return get_argument_parser().parse_known_args()[0]


def profile_file(name: str) -> Path | None:
    from snakemake.cli import get_profile_dir

    found = get_profile_dir(name)
    return found[1].absolute() if found else None
