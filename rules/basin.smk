# A basin shard is one independent trajectory in A, and its crossings of the first milestone.
rule basin:
    """Simulate one shard of a task."""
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
