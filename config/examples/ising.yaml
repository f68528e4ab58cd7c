# Nucleation in the 2D Ising model, with the largest cluster of up spins as lambda.
system:
  model: python
  class: "jffs.models.ising:Ising"
  parameters: {side: 32, coupling: 0.65, field: 0.1}    # in units of kT

milestones:
  last: 200              # the others are placed as the run goes

sampling:
  precision: 0.1         # of the 95% interval, in decades
  shards: 2

methods: [jffs, cffs]
