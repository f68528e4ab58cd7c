# For `jffs paper --scale full --point mw-230 --override`: the paper's own steps, λ, trials and
# counts, on milestones that stop far short of the critical size.
milestones:
  basin: 2
  values: [8, 11, 15, 20, 26]
  last: null
  partial: true
sampling:
  shards: 2
