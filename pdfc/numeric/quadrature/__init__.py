"""Integrals, sums and roots in floats, for many points at once."""
