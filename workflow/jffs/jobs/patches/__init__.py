"""All that reaches past Snakemake's public interface.

`cli` and `workflow` do so for Snakemake itself, and `slurm` for its Slurm plugin. pyproject.toml
bounds both packages, and tests/workflow/test_private_parts.py names what an upgrade has changed.
"""
