"""Evaluates terms that have arrays, reductions or loops, for all the data at once."""
