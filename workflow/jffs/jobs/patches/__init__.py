"""All that reaches past Snakemake's public interface. Check it at each upgrade of Snakemake.

`workflow` adjusts Snakemake itself, and `slurm` its Slurm plugin.
"""
