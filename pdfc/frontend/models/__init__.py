"""Reads a Python function as a program: it is translated to text, whose places lead back to the source."""
