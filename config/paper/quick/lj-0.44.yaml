# A small Lennard-Jones liquid, at the paper's lowest temperature.
system:
  model: lj
  momentum_memory: 0  # wholly new momenta for each trial, as in the paper
  atoms: 500
  temperature: 0.44
  pressure: 0.0
  timestep: 0.005
  thermostat_steps: 50
  barostat_steps: 500
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 3000

milestones:
  basin: 5
  values: [14, 24, 40, 65, 100, 200]

sampling:
  seed: 1
  basin_crossings: 60
  crossings: [30, 24, 16, 12, 8]
  shards: 1
  equilibration_crossings: 3

methods: [jffs, cffs]
