"""The numbers that the sampler computes with, and its draws from each distribution."""
