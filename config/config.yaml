# The demo: crystal nucleation in a small, deeply cooled Lennard-Jones liquid, in minutes.
# `jffs init lj` prints a config to start real work from.
system:
  model: lj
  atoms: 864
  temperature: 0.43
  pressure: 0.0
  timestep: 0.005

order_parameter:
  stride: 10

milestones:
  basin: 10
  values: [25, 31, 45, 70, 110, 200]   # the first two are close, so that jumps skip one

sampling:
  seed: 1
  budget: 1.2e6    # steps. Or ask for a `precision`, in decades
  shards: 2
