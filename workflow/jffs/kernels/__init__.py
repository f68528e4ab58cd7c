"""Vectorised kernels for forces and λ, compiled by numba on first use and then cached."""
