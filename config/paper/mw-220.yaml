# The paper's mW water at 220 K. "ours" marks what the paper leaves out.
system:
  model: mw
  momentum_memory: 0  # wholly new momenta for each trial, as in the paper
  atoms: 4096
  temperature: 220
  pressure: 1.0
  timestep: 2
  thermostat_steps: 100
  barostat_steps: 1000
  melt_temperature: 450  # ours: the paper's 350 K is slow to melt the ice at constant volume
  equilibration_steps: 100000  # ours

order_parameter:
  cutoff: 3.2
  threshold: 0.5
  chain_exclusion: true
  stride: 1

milestones:  # ours: placed as the run goes
  last: 450
  survey_steps: 500000

sampling:
  seed: 1  # ours
  basin_crossings: 3000  # ours
  crossings: [3000, 2000, 2000, 1000]  # the paper's range; the split is ours
  shards: 75  # ours

methods: [jffs, cffs]
