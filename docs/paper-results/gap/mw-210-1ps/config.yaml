# Conventional against jumpy FFS for mW water, with the paper's λ every 1 ps, in a small box.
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
  stride: 200

milestones:
  basin: 2
  values: [10, 15, 20, 25, 32, 42, 55, 72, 95, 130]

sampling:
  seed: 1
  basin_crossings: 1000
  crossings: [500, 400, 300, 200, 150, 100, 60, 40, 30]
  shards: 2

methods: [jffs, cffs]
