rule basin:
    """One independent trajectory in A, and its crossings of the first milestone."""
    output:
        "tasks/basin/{digest}/{shard}.shard",
    log:
        "logs/basin/{digest}-{shard}.log",
    conda:
        "../envs/simulate.yaml"
    resources:
        **SIMULATION,
    params:
        job=job,
    shell:
        "{params.job:q} shard {log:q} {output:q} > {log:q} 2>&1"
