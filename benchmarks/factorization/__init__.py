"""Factorising, in the library."""
