"""The back end in JAX: for a GPU, or for a CPU with no C compiler."""
