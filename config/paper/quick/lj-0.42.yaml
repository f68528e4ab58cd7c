# A small Lennard-Jones liquid, cooled below the paper's range so that MFPT is cheap.
system:
  model: lj
  momentum_memory: 0  # wholly new momenta for each trial, as in the paper
  atoms: 500
  temperature: 0.42
  pressure: 0.0
  timestep: 0.005
  thermostat_steps: 50
  barostat_steps: 500
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 3000

milestones:  # the first few are close, so that jumps skip them
  basin: 6
  values: [16, 20, 24, 30, 45, 80, 150]

sampling:
  seed: 1
  basin_crossings: 60
  crossings: [40, 40, 30, 20, 12, 8]
  shards: 1
  equilibration_crossings: 3

methods: [jffs, cffs, mfpt]

mfpt:
  trajectories: 6
