"""The kernels as generated C, for a CPU with a C compiler. JAX's are their fallback and their test."""
