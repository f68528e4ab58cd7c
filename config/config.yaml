# The demo: crystal nucleation in a small, deeply cooled Lennard-Jones liquid, in minutes.
# `jffs init lj` prints a config to start real work from.
system:
  model: lj
  atoms: 864
  temperature: 0.43
  pressure: 0.0
  timestep: 0.005

milestones:
  basin: 10
  values: [25, 40, 60, 100, 200]

sampling:
  seed: 1
  basin_crossings: 100
  crossings: [60, 40, 30, 20]
  shards: 2
