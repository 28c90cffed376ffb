"""Equilibria and periodic orbits, many at once, each with its spectrum and its error."""
