"""Finding the left side of a rule in a term: as written, regrouped, or fitted as an integrand."""
