"""The kinds of order parameter λ for molecular systems.

`kinds.KINDS` is the table of them, and `kind.OrderParameter` says what each must provide. freud
defines a kind's value; a compiled tracker follows the same value at every step.

Every job imports the table, so freud, SciPy and numba are imported only inside functions.
"""
