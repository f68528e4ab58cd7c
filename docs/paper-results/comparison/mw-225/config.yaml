system:
  model: mw
  temperature: 225.0
  equilibration_steps: 40000
  momentum_memory: 0.95
  pressure: 1.0
  timestep: 5.0
  melt_temperature: 450.0
  melt_steps: 2000
  quench_steps: 2000
  atoms: 4096
  structure: null
  ensemble: npt
  thermostat_steps: 40
  barostat_steps: 400
  types: null
  forces: compiled
order_parameter:
  kind: q6-correlation
  cutoff: 3.2
  coordination: null
  shell: false
  threshold: 0.5
  normalisation: lechner-dellago
  chain_exclusion: false
  chain_neighbours: 3
  degree: 6
  stride: 20
  smoothing: 600.0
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
  last: 360.0
  target_probability: 0.3
  pilots: 60
  survey_steps: 50000
sampling:
  precision: 0.5
  budget: 82000000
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
