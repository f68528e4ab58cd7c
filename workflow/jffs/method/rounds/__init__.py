"""Jumpy FFS to a precision or a budget: weighted crossings, sampled in rounds.

`sampler` has the loop. The scout finds the milestones and their costs. Each round is then a whole,
independent pass from the basin to B, sized by `allotment` from the rounds before it, and
run in `stages`.
"""
