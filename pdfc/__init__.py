"""Compile a probabilistic program into its exact density."""
