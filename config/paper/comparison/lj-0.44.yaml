# The paper's Lennard-Jones liquid at T = 0.44, at twice its time step and with few crossings.
# The thermostat's and the barostat's time constants stay the paper's: 0.25 τ and 2.5 τ.
system:
  model: lj
  momentum_memory: 0  # wholly new momenta for each trial, as in the paper
  atoms: 6912
  temperature: 0.44
  pressure: 0.0
  timestep: 0.005
  thermostat_steps: 50
  barostat_steps: 500

milestones:
  basin: 18
  values: [45, 70, 100, 145, 210, 300, 440]

sampling:
  seed: 1
  basin_crossings: 150
  crossings: [64, 40, 26, 24, 20, 14]
  shards: 2
  equilibration_crossings: 3
