# A basin shard is one independent trajectory in A, and its crossings of the first milestone.
rule basin:
    """Simulate some of the shards that a stage asks for."""
    output:
        mark("basin"),
    log:
        shard_log("basin"),
    conda:
        SIMULATING
    threads: cores_for
    resources:
        **SIMULATION,
    params:
        job=job,
    shell:
        step("shards", "{log:q} {threads} {output:q}")
