"""From a term to NumPy code, with a bound on its rounding error."""
