"""Equations as data: parse them, check them, and turn them into array code and Fortran."""
