system:
  model: mw
  atoms: 4096
  structure: null
  ensemble: npt
  thermostat_steps: 40
  barostat_steps: 400
  momentum_memory: 0.0
  types: null
  forces: compiled
  temperature: 210.0
  pressure: 1.0
  timestep: 5.0
  melt_temperature: 450.0
  melt_steps: 2000
  quench_steps: 2000
  equilibration_steps: 40000
order_parameter:
  kind: q6-correlation
  cutoff: 3.2
  threshold: 0.5
  normalisation: lechner-dellago
  chain_exclusion: false
  chain_neighbours: 3
  types: null
  group: null
  function: null
  compute: null
  variable: null
  stride: 200
  backend: tracker
milestones:
  basin: 8.0
  values:
  - 14.0
  - 19.0
  - 26.0
  - 35.0
  - 47.0
  - 62.0
  - 84.0
  - 115.0
  - 170.0
  first: null
  last: null
  target_probability: 0.2
  pilots: 60
  survey_steps: 100000
sampling:
  seed: 1
  basin_crossings: 300
  crossings:
  - 100
  - 70
  - 50
  - 36
  - 26
  - 20
  - 16
  - 14
  shards: 2
  equilibration_crossings: 3
  pruning: roulette
  pruning_threshold: 0.01
  max_histories: 16
  max_trials: null
  max_trial_steps: 100000000
  max_wait_steps: 10000000
  entry_steps: 200000
  checkpoint_steps: 20000
methods:
- jffs
cffs:
  window: 1.0
mfpt:
  trajectories: 75
  max_steps: 100000000
cluster:
  partition: null
  account: null
  minutes: null
  memory_mb: null
