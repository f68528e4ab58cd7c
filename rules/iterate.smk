checkpoint landing_sets:
    """Sort the crossings so far into landing sets, and write the tasks that follow from them."""
    input:
        SYSTEM,
        in_run(REVISED),
        shards_asked_for,
    output:
        STAGE,
    log:
        in_run("logs/landing_sets/{method}-{stage}.log"),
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
        step("stage", "{wildcards.method} {output:q}")


# Every shard runs the same way: the task file beside its result says what to do.
use rule basin as iterate with:
    output:
        mark("jffs"),
    log:
        shard_log("jffs"),


use rule basin as iterate_conventional with:
    output:
        mark("cffs"),
    log:
        shard_log("cffs"),


use rule basin as pilots with:
    output:
        mark("pilots"),
    log:
        shard_log("pilots"),


use rule basin as probe_b with:
    output:
        mark("probe"),
    log:
        shard_log("probe"),
