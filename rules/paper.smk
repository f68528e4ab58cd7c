# `snakemake paper --config scale=full points=lj-0.44,mw` is no run of its own: it calls
# `jffs paper`, which starts one for each state point.
import os
import sys
from pathlib import Path

from snakemake.cli import get_argument_parser

# Snakemake tells a Snakefile neither its targets nor its profile.
ARGUMENTS = "paper" in sys.argv and get_argument_parser().parse_known_args()[0]
PAPER = bool(ARGUMENTS) and "paper" in ARGUMENTS.targets

PAPER_OPTIONS = []
if PAPER:
    # Taken out, since a run's config would refuse them.
    take = workflow.config_settings.config.pop
    PAPER_OPTIONS += ["--scale", str(scale)] if (scale := take("scale", "")) else []
    points = take("points", [])
    for point in points.split(",") if isinstance(points, str) else points:
        PAPER_OPTIONS += ["--point", point]
    files = {"--override": take("override", ""), "--profile": (ARGUMENTS.profile or [""])[-1]}
    for option, name in files.items():
        # Snakemake has moved to --directory by now.
        path = Path(os.environ.get("PWD", ""), name)
        PAPER_OPTIONS += [option, str(path) if path.exists() else name] if name else []


rule paper:
    """The paper's figures and tables, in results/paper. Finished points are not run again."""
    log:
        "logs/paper.log",
    localrule: True
    conda:
        "../envs/bookkeeping.yaml"
    # All that Snakemake has.
    threads: 4096
    params:
        # A checkout runs its own code, installed or not.
        package=lambda wildcards: str(Path(LAUNCHER).parents[2]),
        command=lambda wildcards: [sys.executable, "-P", "-m", "jffs", "paper", *PAPER_OPTIONS],
        deployment=lambda wildcards: ["--", "--sdm", "conda"] if IN_CONDA else [],
    shell:
        "PYTHONPATH={params.package:q}${{PYTHONPATH:+:$PYTHONPATH}} {params.command:q} --out . "
        "--cores {threads} {params.deployment} 2>&1 | tee {log:q}"
