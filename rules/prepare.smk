rule prepare:
    """Build the system once, and record its units and atoms. A script's earlier runs happen here."""
    output:
        SYSTEM,
    log:
        "logs/prepare.log",
    localrule: not RUN.prepares_at_length
    conda:
        "../envs/simulate.yaml"
    resources:
        **(SIMULATION if RUN.prepares_at_length else {"mem_mb": 1000}),
    params:
        job=job,
    shell:
        "{params.job:q} prepare {log:q} {output:q} > {log:q} 2>&1"
