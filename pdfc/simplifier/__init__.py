"""The phases of simplification, and the search that removes integrals."""
