# `jffs run` always uses this profile, under any other that is given.
# A task's path holds its digest, so neither new code nor new resources call for a rerun.
rerun-triggers: mtime
drop-metadata: true
# All shards are alike, so there is nothing for a solver to optimise.
scheduler: greedy
