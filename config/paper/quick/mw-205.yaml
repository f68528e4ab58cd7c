# A small box of mW water, cooled below the paper's range, at five times its time step.
system:
  model: mw
  atoms: 512
  temperature: 205
  pressure: 1.0
  timestep: 10
  thermostat_steps: 20
  barostat_steps: 200
  melt_temperature: 450
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 10000

milestones:
  basin: 2
  values: [10, 14, 19, 26, 36, 50, 75, 130]

sampling:
  seed: 1
  basin_crossings: 100
  crossings: [50, 40, 24, 16, 12, 8, 6]
  shards: 1
  equilibration_crossings: 3

methods: [jffs, cffs]
