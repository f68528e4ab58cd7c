# The paper's mW water at 225 K, at a 5 fs step.
# The thermostat's and the barostat's time constants stay the paper's: 0.2 ps and 2 ps.
system:
  model: mw
  atoms: 4096
  temperature: 225
  pressure: 1.0
  timestep: 5
  thermostat_steps: 40
  barostat_steps: 400
  melt_temperature: 450
  melt_steps: 2000
  quench_steps: 2000
  equilibration_steps: 40000

# The rate does not depend on λ, and this one flickers far less than the paper's.
order_parameter:
  chain_exclusion: false
  stride: 20
  smoothing: 600

milestones:
  last: 360

sampling:
  seed: 1
  precision: 0.5
  shards: 2
