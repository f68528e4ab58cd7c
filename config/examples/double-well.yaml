# A Brownian particle in the double well U(x) = barrier (x^2 - 1)^2, with lambda = x.
system:
  model: python
  class: "jffs.models.double_well:DoubleWell"
  parameters: {barrier: 8.0, timestep: 0.001}

milestones:
  last: 0.9              # the others are placed as the run goes

sampling:
  precision: 0.05   # of the 95% interval, in decades
  shards: 2
