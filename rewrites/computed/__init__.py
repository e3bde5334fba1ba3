"""Computed rules: they put a term into the shape that pattern rules match."""
