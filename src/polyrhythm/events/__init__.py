"""From spikes to bursts, phases, lags and names: the one definition of each."""
