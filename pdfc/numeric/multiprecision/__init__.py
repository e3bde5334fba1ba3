"""The value of a term in fractions and in mpmath, for the points that floats cannot serve."""
