"""The ways in: text, the Python builder and the paper's constructors, and type inference."""
