"""Molecular dynamics in LAMMPS."""
