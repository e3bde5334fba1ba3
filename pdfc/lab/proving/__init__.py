"""Proofs of pattern rules, from the table of operators and a list of axioms."""
