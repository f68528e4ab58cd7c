system:
  model: lj
  atoms: 500
  structure: null
  ensemble: npt
  thermostat_steps: 50
  barostat_steps: 500
  momentum_memory: 0.0
  types: null
  forces: compiled
  temperature: 0.42
  pressure: 0.0
  timestep: 0.005
  cutoff: 2.5
  melt_temperature: 1.0
  melt_steps: 1000
  quench_steps: 1000
  equilibration_steps: 3000
order_parameter:
  kind: averaged-q6
  cutoff: 1.41
  threshold: 0.3
  normalisation: lechner-dellago
  chain_exclusion: false
  chain_neighbours: 3
  types: null
  group: null
  function: null
  compute: null
  variable: null
  stride: 1
  backend: tracker
milestones:
  basin: 6.0
  values:
  - 16.0
  - 20.0
  - 24.0
  - 30.0
  - 45.0
  - 80.0
  - 150.0
  first: null
  last: null
  target_probability: 0.2
  pilots: 60
  survey_steps: 50000
sampling:
  seed: 1
  basin_crossings: 60
  crossings:
  - 40
  - 40
  - 30
  - 20
  - 12
  - 8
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
- mfpt
cffs:
  window: 1.0
mfpt:
  trajectories: 6
  max_steps: 100000000
cluster:
  partition: null
  account: null
  minutes: null
  memory_mb: null
