"""The vmapped kernels: states in, onset times out."""
