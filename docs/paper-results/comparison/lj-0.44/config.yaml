system:
  model: lj
  atoms: 6912
  structure: null
  ensemble: npt
  thermostat_steps: 50
  barostat_steps: 500
  momentum_memory: 0.0
  types: null
  forces: compiled
  temperature: 0.44
  pressure: 0.0
  timestep: 0.005
  cutoff: 2.5
  melt_temperature: 1.0
  melt_steps: 2000
  quench_steps: 2000
  equilibration_steps: 8000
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
  basin: 18.0
  values:
  - 45.0
  - 70.0
  - 100.0
  - 145.0
  - 210.0
  - 300.0
  - 440.0
  first: null
  last: null
  target_probability: 0.2
  pilots: 60
  survey_steps: 50000
sampling:
  seed: 1
  basin_crossings: 150
  crossings:
  - 64
  - 40
  - 26
  - 24
  - 20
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
