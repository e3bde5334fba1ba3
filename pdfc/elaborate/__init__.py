"""Bringing a checked program to the forms that the compiler's rules take."""
