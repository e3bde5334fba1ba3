"""Tools for research on rewrite rules."""
