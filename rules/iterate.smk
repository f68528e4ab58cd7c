checkpoint landing_sets:
    """Sort the crossings so far into landing sets, and write the tasks that follow from them."""
    input:
        SYSTEM,
        REVISED,
        shards_asked_for,
    output:
        STAGE,
    log:
        "logs/landing_sets/{method}-{stage}.log",
    localrule: True
    conda:
        "../envs/bookkeeping.yaml"
    # Ahead of queued shards of other methods, since all that follows waits for it.
    priority: 1
    resources:
        mem_mb=500,
    params:
        job=job,
    shell:
        "{params.job:q} stage {log:q} {wildcards.method} {output:q} > {log:q} 2>&1"


# Every shard runs the same way: the task file beside its output says what to do.
use rule basin as iterate with:
    output:
        "tasks/jffs/{code}/{digest}/{shard}.shard",
    log:
        "logs/jffs/{code}/{digest}-{shard}.log",


use rule basin as iterate_conventional with:
    output:
        "tasks/cffs/{milestone}/{digest}/{shard}.shard",
    log:
        "logs/cffs/{milestone}-{digest}-{shard}.log",


use rule basin as pilots with:
    output:
        "tasks/pilots/{milestone}-{round}/{digest}/{shard}.shard",
    log:
        "logs/pilots/{milestone}-{round}-{digest}-{shard}.log",


use rule basin as probe_b with:
    output:
        "tasks/probe/{digest}/{shard}.shard",
    log:
        "logs/probe/{digest}-{shard}.log",
