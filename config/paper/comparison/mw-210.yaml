# The paper's mW water at 210 K, at a 5 fs step and with few crossings.
# The thermostat's and the barostat's time constants stay the paper's: 0.2 ps and 2 ps.
system:
  model: mw
  momentum_memory: 0  # wholly new momenta for each trial, as in the paper
  atoms: 4096
  temperature: 210
  pressure: 1.0
  timestep: 5
  thermostat_steps: 40
  barostat_steps: 400
  melt_temperature: 450
  melt_steps: 2000
  quench_steps: 2000
  equilibration_steps: 40000

# The rate does not depend on λ, and this one has fewer brief spikes than the paper's.
order_parameter:
  chain_exclusion: false
  stride: 200

milestones:
  basin: 8
  values: [14, 19, 26, 35, 47, 62, 84, 115, 170]

sampling:
  seed: 1
  basin_crossings: 300
  crossings: [100, 70, 50, 36, 26, 20, 16, 14]
  shards: 2
  equilibration_crossings: 3
