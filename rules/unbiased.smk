use rule basin as survey with:
    output:
        "tasks/survey/{digest}/{shard}.shard",
    log:
        "logs/survey/{digest}-{shard}.log",


use rule basin as first_passages with:
    output:
        "tasks/mfpt/{digest}/{shard}.shard",
    log:
        "logs/mfpt/{digest}-{shard}.log",
