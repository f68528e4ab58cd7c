# The demo: crystal nucleation in a small, deeply cooled Lennard-Jones liquid, in minutes.
# `jffs init lj` prints a config to start real work from.
system:
  model: lj
  atoms: 864
  temperature: 0.43
  pressure: 0.0
  timestep: 0.005

order_parameter:
  smoothing: 20    # λ is a running mean over 20 steps, which ignores its flicker

milestones:
  last: 200        # B. The run places the others.

sampling:
  seed: 1
  budget: 2.2e6    # steps. `precision: 0.25` would go on to ±0.25 decades.
  shards: 2
