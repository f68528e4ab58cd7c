# A plug-in model. This one ships with jffs: a jumpy Markov chain whose exact rate is 2.526e-5.
#
# For your own, write `class: "my_model.py:Walker"` (relative to this file), with
#
#   class Walker:                              # built as Walker(**parameters)
#       timestep = 1.0
#       def initial_state(self, rng): ...      # a NumPy array; rng is a numpy.random.Generator
#       def step(self, state, rng): ...        # the next state; may change `state` in place
#       def order_parameter(self, state): ...  # an int or a float
system:
  model: python
  class: "jffs.models.chain:JumpyChain"
  parameters: {jump: 0.015, jump_sizes: [2, 3, 5]}

milestones:
  basin: 2                          # A is lambda < basin
  values: [4, 7, 10, 13, 17, 22]    # B is lambda >= the last. Or give `last` alone.

sampling:
  seed: 1
  precision: 0.05                   # of the 95% interval, in decades
  shards: 2                         # jobs that share each stage: the cores that you will use

methods: [jffs, cffs, mfpt]
