"""The higher special functions in floats. Exported modules copy this source, so it needs only NumPy and SciPy.

Where a function cannot keep the error that `codegen/rounding.py` allows it, it gives NaN, and high precision
takes over.
"""
