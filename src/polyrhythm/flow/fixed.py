"""Fixed-step RK4, with or without noise: the rules that c/fixed.c and xla/fixed.py share.

Noise is added after each step. That is a Strang splitting seen half a step off, so it is of weak order 2.
Each round of a trajectory has its own random generator, seeded from its key and the round's number. The
shorter rounds of a run with a stop are numbered down from the top, so that no number comes twice.
"""

BLOCK = 32  # steps in which a cell may have one spike
ROUND = 1024  # steps
