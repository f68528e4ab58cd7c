# As new-momenta.yaml, but a trial continues its parent's whole state. Siblings then hardly part
# before they end, so more crossings would only be copies.
system:
  momentum_memory: null
milestones:
  basin: 2
  values: [8, 11, 15, 20]
  last: null
  partial: true
sampling:
  seed: 2
  crossings: [2000, 1000, 500]
  max_trials: 50000
  shards: 2
