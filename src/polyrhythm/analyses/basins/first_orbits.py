"""Stable orbits from simulation, as first orbits for continuation."""

import numpy as np
import xarray as xr

from polyrhythm.analyses.basins.compute import basins
from polyrhythm.analyses.basins.settings import BasinSettings
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.events.names import rhythm_of
from polyrhythm.settings import Integration

COARSE = BasinSettings(grid=10, cycles=1000)


def first_orbits_in(found: xr.Dataset, points: np.ndarray) -> list[FirstOrbit]:
    """The periodic attractors without quiet cells in a basins dataset, whose points in order are `points`."""
    slots = found.sizes["attractor"]
    name, period = (found[key].values.reshape(len(points), slots) for key in ("name", "full_period"))
    lag, state, spikes, bursts = (
        found[key].values.reshape(len(points), slots, -1) for key in ("lag", "state", "spikes", "bursts")
    )
    # A doubled rhythm of lone spikes is left to the flip of its parent. Bursts that alternate may have none.
    doubled = (name == "modulated") & (spikes == bursts).all(axis=2)
    usable = np.isfinite(period) & np.isfinite(lag).all(axis=2) & ~doubled
    threshold = found["threshold"].values.reshape(len(points), -1)
    return [
        FirstOrbit(
            rhythm_of(str(name[at]), lag[at]),
            points[at[0]],
            state[at].astype(float),
            float(period[at]),
            lag[at],
            spikes[at].astype(int),
            threshold[at[0]],
        )
        for at in zip(*np.nonzero(usable), strict=True)
    ]


def simulated_first_orbits(
    circuit: Circuit, points: np.ndarray, integration: Integration | None = None
) -> list[FirstOrbit]:
    """The periodic attractors that a coarse basin search finds at each of the points."""
    return first_orbits_in(basins(circuit, points, COARSE, integration), points)
