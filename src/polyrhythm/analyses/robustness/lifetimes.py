"""Lifetimes under noise, from the rates of rare switching."""

import numpy as np
import xarray as xr

from polyrhythm import statuses
from polyrhythm.analyses.robustness.settings import RobustnessSettings
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.circuit.model import Circuit
from polyrhythm.datasets import variable
from polyrhythm.rare.rates import Switching, switching
from polyrhythm.settings import Integration
from polyrhythm.survey.noise import noisy_launcher


def lifetimes(
    circuit: Circuit,
    points: np.ndarray,
    listed: list[np.ndarray],
    rhythms: list[list[Rhythm]],
    settings: RobustnessSettings,
    integration: Integration,
) -> list[xr.Dataset]:
    """A dataset for each point, along the attractors that are `listed` there, which have these `rhythms`."""
    if settings.sigma:
        found = switching(
            noisy_launcher(circuit, points, integration),
            rhythms,
            settings.sigma,
            variable=settings.variable,
            seed=settings.seed,
            effort=settings.effort,
            lasting=settings.cycles,
        )
    else:
        found = [Switching.unknown(len(own), "") for own in rhythms]
    return [_dataset(*pair) for pair in zip(found, listed, strict=True)]


def _dataset(found: Switching, attractors: np.ndarray) -> xr.Dataset:
    slots, count = np.flatnonzero(attractors >= 0), len(attractors)
    kept = found.status != statuses.RARE_UNCONVERGED
    numbers, texts = np.full((3, count), np.nan), np.full((2, count), "", object)
    measured = np.array([-found.log10_escape, found.log10_escape_error, found.tolerance])
    numbers[:, slots[kept]] = measured[:, kept]
    texts[0, slots[kept]], texts[1, slots] = found.method[kept], found.status
    rate = np.full((count, count), np.nan)
    rate[np.ix_(slots[kept], slots)] = found.log10_rate[kept]
    (lifetime, error, tolerance), (method, status) = numbers, texts
    noise = "unit of the variable per square root of time"
    data = {
        "log10_lifetime": variable("attractor", lifetime, "log10 of the mean cycles to a switch or slip"),
        "log10_lifetime_error": variable("attractor", error, "standard error of log10_lifetime"),
        "noise_tolerance": variable("attractor", tolerance, "noise at which it lasts so many cycles", noise),
        "log10_rate": variable("attractor target", rate, "log10 of the switches per cycle; -inf: none seen"),
        "lifetime_method": variable("attractor", method, "how the lifetime was estimated"),
        "lifetime_status": variable("attractor", status, "status of the attractor's lifetime"),
    }
    return xr.Dataset(data)
