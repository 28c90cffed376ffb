"""The rates at which noise moves a circuit between its attractors, however rarely."""
