"""Periodic orbits and their bifurcations, continued with AUTO-07p."""
