# Ice nucleation in mW water, small enough for a laptop. The paper has 4096 molecules, a time step
# of 2 fs and 1000 or more crossings. Units: K, bar, fs, Å; the rate is in 1/(m^3 s).
# It takes 15 million steps, under a core-hour. Run it with:  jffs run mw.yaml --out runs/mw

system:
  model: mw
  atoms: 1000            # built, melted and quenched; or `structure: liquid.data`, used as it is
  temperature: 210
  pressure: 1
  timestep: 5
  # equilibration_steps: 50000

# λ is the size of the largest ice-like cluster. Without this section it is the paper's, which
# excludes chains and is evaluated at every step. That one crosses milestones in brief spikes, and
# may need thousands of crossings to reach B. The exact rate is the same for both.
order_parameter:
  chain_exclusion: false
  stride: 20             # steps between evaluations
  smoothing: 600         # steps of a running mean, which takes out λ's flicker: 3 ps
  # kind: q6-correlation
  # cutoff: 3.2
  # threshold: 0.5

milestones:
  # A short unbiased survey chooses A and the first milestone, and pilot shots place the rest.
  # To choose them yourself, look at `jffs trace mw.yaml --steps 100000`, and give `basin` (A is
  # λ < basin) with `first`, or with a list of `values` in place of `last`.
  last: 130              # B: well past the critical size, and far smaller than the box

sampling:
  seed: 1
  precision: 0.5         # go on until the 95% interval is ± this many decades; refine it later
  # budget: 2e7          # or until about this many steps are spent
  shards: 2              # jobs that share each stage: the cores that you will use

methods: [jffs]          # add cffs or mfpt to compare
