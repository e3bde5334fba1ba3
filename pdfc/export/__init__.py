"""A density in other forms: SymPy, LaTeX, SciPy, plots and saved files."""
