# The rate of the system in ../mw-210 by another λ, the comparison's. The exact rate is the same.
system:
  model: mw
  atoms: 512
  temperature: 210
  pressure: 1.0
  timestep: 5
  thermostat_steps: 40
  barostat_steps: 400
  melt_temperature: 450
  equilibration_steps: 40000

order_parameter:
  chain_exclusion: false
  stride: 20
  smoothing: 600

milestones:
  last: 130

sampling:
  seed: 1
  precision: 0.3
  shards: 2
