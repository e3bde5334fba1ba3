"""Densities as functions of JAX, and as distributions of NumPyro and PyMC."""
