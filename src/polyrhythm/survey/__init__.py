"""What must be known before a sweep: ranges, thresholds, cycles, steps and starts."""
