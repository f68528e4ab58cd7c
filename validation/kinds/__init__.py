"""The kinds of λ: against other programs, tracked at every step, and as rates."""
