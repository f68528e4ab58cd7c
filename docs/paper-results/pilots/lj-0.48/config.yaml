system:
  model: lj
  temperature: 0.48
  equilibration_steps: 8000
  momentum_memory: 0.95
  pressure: 0.0
  timestep: 0.005
  melt_temperature: 1.0
  melt_steps: 2000
  quench_steps: 2000
  atoms: 6912
  structure: null
  ensemble: npt
  thermostat_steps: 50
  barostat_steps: 500
  types: null
  density: null
  cutoff: 2.5
  forces: compiled
order_parameter:
  kind: averaged-q6
  cutoff: 1.41
  coordination: null
  shell: false
  threshold: 0.3
  normalisation: lechner-dellago
  chain_exclusion: false
  chain_neighbours: 3
  degree: 6
  stride: 10
  smoothing: 50.0
  backend: tracker
  function: null
  compute: null
  variable: null
  types: null
  group: null
milestones:
  basin: null
  values: null
  first: null
  last: 600.0
  target_probability: 0.3
  pilots: 60
  survey_steps: 50000
sampling:
  precision: 0.5
  budget: 18000000
  seed: 1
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
  cores: 1
