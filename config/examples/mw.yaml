# Ice nucleation in mW water, small enough for a laptop. The paper has 4096 molecules, a time step
# of 2 fs and 1000 or more crossings. Units: K, bar, fs, Å; the rate is in 1/(m^3 s).
# Run it with:  jffs run mw.yaml --out runs/mw

system:
  model: mw
  atoms: 1000            # built, melted and quenched; or `structure: liquid.data`, used as it is
  temperature: 215
  pressure: 1
  timestep: 5
  # equilibration_steps: 50000

# λ is the size of the largest ice-like cluster. These are the defaults.
# order_parameter:
#   kind: q6-correlation
#   cutoff: 3.2
#   threshold: 0.5
#   chain_exclusion: true
#   stride: 1            # steps between evaluations
# That λ crosses milestones in brief spikes, so B may take thousands of crossings to reach. With
# `chain_exclusion: false` and a stride of 1 ps it takes far fewer; choose `basin` and `first` anew.

milestones:
  basin: 2               # A is λ < basin: just above the median of `jffs trace mw.yaml --steps 20000`
  first: 5               # λ_0; pilot shots place the milestones after it
  last: 200              # B: well past the critical size, and far smaller than the box
  # or, in place of `first` and `last`:  values: [5, 9, 14, 20, 28, 38, 50, 70, 100, 200]

sampling:
  seed: 1
  basin_crossings: 200
  crossings: 100         # at each later milestone; the error falls as one over its square root
  shards: 2              # jobs that share the basin, and each large iteration

methods: [jffs]          # add cffs or mfpt to compare
