rule prepare:
    """Build the system once, and record its units and atoms. A script's earlier runs happen here."""
    output:
        SYSTEM,
    log:
        in_run("logs/prepare.log"),
    localrule: not RUNS.prepares_at_length
    conda:
        SIMULATING
    threads: lambda wildcards: RUNS.of(wildcards).threads
    retries: RETRIES
    resources:
        **(SIMULATION if RUNS.prepares_at_length else {"mem_mb": 1000}),
    params:
        job=job,
    shell:
        step("prepare", "{output:q}")
