use rule basin as survey with:
    output:
        mark("survey"),
    log:
        shard_log("survey"),


use rule basin as first_passages with:
    output:
        mark("mfpt"),
    log:
        shard_log("mfpt"),
