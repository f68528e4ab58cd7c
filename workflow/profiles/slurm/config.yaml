# Shards go to Slurm; the bookkeeping stays where Snakemake runs. Partition, account, time and
# memory come from the config's `cluster` section, or else from `default-resources`.
#
# There is no `retries`, which would also repeat a failure that is certain: the workflow resubmits
# interrupted shards itself, under any profile with this executor.
executor: slurm
jobs: 500
