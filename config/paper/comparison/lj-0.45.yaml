# The paper's Lennard-Jones liquid at T = 0.45, at twice its time step.
# The thermostat's and the barostat's time constants stay the paper's: 0.25 τ and 2.5 τ.
system:
  model: lj
  atoms: 6912
  temperature: 0.45
  pressure: 0.0
  timestep: 0.005
  thermostat_steps: 50
  barostat_steps: 500

# The rate does not depend on λ, and this one costs less than the paper's.
order_parameter:
  stride: 10
  smoothing: 50

milestones:
  last: 400

sampling:
  seed: 1
  precision: 0.5
  shards: 2
