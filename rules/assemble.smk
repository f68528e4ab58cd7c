rule assemble:
    """Pathway fluxes, the rate and its error bounds."""
    input:
        *[partial(final_stage, method) for method in RUN.methods],
    output:
        # Belongs to this revision of the config, so that a changed one is assembled again.
        mark=f"{RUN.revision}/assembled",
        summary="results/summary.json",
        pathways="results/pathways.csv",
        iterations="results/iterations.csv",
        milestones="results/milestones.csv",
    log:
        "logs/assemble.log",
    localrule: True
    conda:
        "../envs/bookkeeping.yaml"
    resources:
        mem_mb=1000,
    params:
        job=job,
    shell:
        "{params.job:q} results {log:q} {output.mark:q} > {log:q} 2>&1"
