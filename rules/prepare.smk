rule prepare:
    """Build the system once, and record its units and atoms."""
    output:
        SYSTEM,
    log:
        "logs/prepare.log",
    localrule: True
    conda:
        "../envs/simulate.yaml"
    resources:
        mem_mb=1000,
    params:
        job=job,
    shell:
        "{params.job:q} prepare {log:q} {output:q} > {log:q} 2>&1"
