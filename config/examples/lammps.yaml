# A rate from your own LAMMPS script. Put its name below, and your own numbers throughout.
# Run it with:  jffs run lammps.yaml --out runs/mine
#
# Give the script as you run it. All before its last `run` is carried out once, as preparation, and
# jffs samples under the fixes of that run. Nothing is written beside your files.
# `jffs trace lammps.yaml --steps 1000` says what was taken. Numbers here are in the script's units.
# They suit this script for mW water:
#   units       real
#   read_data   liquid.data
#   mass        1 18.015
#   pair_style  sw
#   pair_coeff  * * mW.sw mW
#   timestep    2
#   fix         1 all npt temp 220 220 500 iso 1 1 5000
#   run 1000000

system:
  model: lammps
  input: in.system       # relative to this file
  temperature: 220       # of each trial's new momenta: the thermostat's. A ramp is held here
  # variables: {T: 220}  # as `lmp -var T 220`
  # production_run: 2    # which `run` defines the dynamics, from 1; by default, the last
  # skip: [metad]        # IDs of fixes and computes to leave out
  # equilibration_steps: 50000   # for each shard, if the liquid has not settled at this state
  # ranks: 16            # MPI ranks for each trajectory of a large box
  # mobile: water        # the group that gets momenta; by default, every atom that can move
  # rate_per: area       # for a surface; by default, volume
  # normal: z
  # surfaces: 1

order_parameter:
  kind: q6-correlation   # for ice; averaged-q6 for close-packed crystals
  cutoff: 3.2            # the first minimum of g(r)
  threshold: 0.5
  types: [1]             # the atoms that λ looks at; or `group: oxygen`
  # stride: 1            # steps between evaluations
  # Or your own λ, in place of kind, cutoff and threshold. One of:
  # function: "order.py:largest"   # def largest(positions, box[, atoms]) -> number
  # compute: biggest               # a global compute of the script (leave out `types`)
  # variable: size                 # an equal-style variable of the script (leave out `types`)

milestones:
  # A short unbiased survey chooses A and the first milestone, and a scout places the rest.
  # To choose them yourself, look at `jffs trace lammps.yaml --steps 20000`, and give `basin` (A
  # is λ < basin) with `first`, or with a list of `values` in place of `last`.
  last: 300              # B, which the run checks. Without it the run finds one, at more cost

sampling:
  seed: 1
  precision: 0.3         # go on until the 95% interval is ± this many decades; refine it later
  # budget: 5e7          # or until about this many steps are spent
  shards: 4              # jobs that share each stage: the cores that you will use

methods: [jffs]
