"""Running jobs through Slurm, for weeks, on a cluster where things go wrong.

`executor` is what Snakemake sees, and `dispatcher` follows each job until its work is done.
"""
