"""Solving, in the library."""
