# Conventional against jumpy FFS for mW water, with the paper's λ at every step, in a small box.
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

milestones:
  basin: 2
  values: [10, 15, 20, 25, 32, 42, 55, 72, 95, 130]

# Most early crossings are flickers, so it takes thousands to find the few nuclei among them.
sampling:
  seed: 1
  basin_crossings: 10000
  crossings: [3000, 2000, 1000, 400, 150, 80, 50, 40, 30]
  shards: 2

methods: [jffs, cffs]
