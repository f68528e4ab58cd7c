"""GROMACS, driven as a subprocess: `grompp` and `mdrun` for each trajectory."""
