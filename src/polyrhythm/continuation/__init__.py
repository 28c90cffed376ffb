"""Branches of orbits, followed by AUTO or by shooting."""
