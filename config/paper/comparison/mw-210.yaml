# The paper's mW water at 210 K, at five times its time step and with few crossings.
# The thermostat's and the barostat's time constants stay the paper's: 0.2 ps and 2 ps.
system:
  model: mw
  atoms: 4096
  temperature: 210
  pressure: 1.0
  timestep: 10
  thermostat_steps: 20
  barostat_steps: 200
  melt_temperature: 450
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 20000

# The rate does not depend on λ, and this one has fewer brief spikes than the paper's.
order_parameter:
  chain_exclusion: false
  stride: 100

milestones:
  basin: 10
  values: [17, 24, 32, 43, 58, 80, 115, 170]

sampling:
  seed: 1
  basin_crossings: 80
  crossings: [30, 20, 14, 10, 7, 5, 3]
  shards: 1
  equilibration_crossings: 3
