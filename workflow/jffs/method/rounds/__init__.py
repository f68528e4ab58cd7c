"""Jumpy FFS to a precision or a budget: weighted crossings, sampled in rounds.

`sampler` has the loop. A scouting round finds the milestones and their costs. Each later round
is a whole, independent pass from the basin to B, sized by `allotment` from the rounds before it.
"""
