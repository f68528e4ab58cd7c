# Shards go to Slurm; the bookkeeping stays where Snakemake runs. Partition, account, time and
# memory come from the config's `cluster` section, or else from `default-resources`.
#
# There is no `retries`, which would also repeat a failure that is certain: the workflow resubmits
# interrupted shards itself, under any profile with this executor.
executor: slurm
jobs: 500
# A file from a compute node can take a minute to show on a network file system.
latency-wait: 120

# As in the default profile, which plain `snakemake` does not read.
rerun-triggers: mtime
drop-metadata: true
scheduler: greedy
