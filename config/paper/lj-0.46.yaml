# The paper's Lennard-Jones liquid at T = 0.46. "ours" marks what the paper leaves out.
system:
  model: lj
  momentum_memory: 0  # wholly new momenta for each trial, as in the paper
  atoms: 6912  # 4 × 12³; printed as 6192
  temperature: 0.46
  pressure: 0.0
  timestep: 0.0025
  cutoff: 2.5  # ours
  thermostat_steps: 100
  barostat_steps: 1000
  melt_temperature: 1.0
  equilibration_steps: 16000  # ours

order_parameter:
  cutoff: 1.41
  threshold: 0.3
  normalisation: lechner-dellago  # ours: divides by N_b + 1, where the paper prints N_b
  stride: 1

milestones:  # ours: those that the paper gives for T = 0.47
  basin: 15
  values: [40, 55, 75, 100, 160, 230, 320, 440]

sampling:
  seed: 1  # ours
  basin_crossings: 3000  # ours
  crossings: [3000, 2000, 2000, 1000, 1000, 1000, 1000]  # the paper's range; the split is ours
  shards: 75  # ours

methods: [jffs, cffs, mfpt]

mfpt:
  trajectories: 75
  max_steps: 1000000000  # ours: several times the mean wait at the published rate
