"""Types and terms, the tables of operators and distributions, and printing."""
