"""Which start reaches which attractor."""
