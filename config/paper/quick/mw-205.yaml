# A small box of mW water, cooled below the paper's range, at five times its time step.
system:
  model: mw
  momentum_memory: 0  # wholly new momenta for each trial, as in the paper
  atoms: 512
  temperature: 205
  pressure: 1.0
  timestep: 10
  thermostat_steps: 20
  barostat_steps: 200
  melt_temperature: 450
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 30000

# With the paper's λ at every step, so few crossings are all brief spikes, and none reaches B.
order_parameter:
  chain_exclusion: false
  stride: 100

milestones:
  basin: 6
  values: [12, 17, 24, 34, 50, 75, 120]

sampling:
  seed: 1
  basin_crossings: 80
  crossings: [30, 24, 16, 12, 8, 5]
  shards: 1
  equilibration_crossings: 3

methods: [jffs, cffs]

cffs:
  window: 3  # too few configurations land exactly on a milestone
