system:
  model: mw
  atoms: 512
  structure: null
  ensemble: npt
  thermostat_steps: 20
  barostat_steps: 200
  momentum_memory: 0.0
  types: null
  forces: compiled
  temperature: 205.0
  pressure: 1.0
  timestep: 10.0
  melt_temperature: 450.0
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 30000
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
  stride: 100
  backend: tracker
milestones:
  basin: 6.0
  values:
  - 12.0
  - 17.0
  - 24.0
  - 34.0
  - 50.0
  - 75.0
  - 120.0
  first: null
  last: null
  target_probability: 0.2
  pilots: 60
  survey_steps: 50000
sampling:
  seed: 1
  basin_crossings: 80
  crossings:
  - 30
  - 24
  - 16
  - 12
  - 8
  - 5
  shards: 1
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
- cffs
cffs:
  window: 3.0
mfpt:
  trajectories: 75
  max_steps: 100000000
cluster:
  partition: null
  account: null
  minutes: null
  memory_mb: null
