# `snakemake paper --config scale=full points=lj-0.44,mw` is no run of its own: it calls
# `jffs paper`, which starts one for each state point.
import os

PAPER_OPTIONS = []
if PAPER:
    PAPER_OPTIONS += ["--scale", str(PAPER_KEYS["scale"])] if PAPER_KEYS["scale"] else []
    points = PAPER_KEYS["points"] or []
    for point in points.split(",") if isinstance(points, str) else points:
        PAPER_OPTIONS += ["--point", point]
    files = {"--override": PAPER_KEYS["override"], "--profile": (ARGUMENTS.profile or [""])[-1]}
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
        deployment=lambda wildcards: ["--", "--sdm", "conda"] if OPTIONS.in_conda else [],
    shell:
        "PYTHONPATH={params.package:q}${{PYTHONPATH:+:$PYTHONPATH}} {params.command:q} --out . "
        "--cores {threads} {params.deployment} 2>&1 | tee {log:q}"
