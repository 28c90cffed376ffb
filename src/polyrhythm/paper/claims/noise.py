"""Claims about robustness under noise."""

import numpy as np
import xarray as xr
from scipy.stats import spearmanr

from polyrhythm.datasets import Data
from polyrhythm.paper.claims.claim import PLANES
from polyrhythm.paper.claims.rhythms import stable
from polyrhythm.report.claims import Claim, at_least, at_most

FEWEST = 10  # points or events on which a statistic may rest
SHORTEST_LINE, CLEAR = 4, 3.0


def planes(data: Data) -> xr.Dataset:
    return xr.concat([data[f"diffusion_{eps}"] for eps in PLANES], "eps", data_vars="all")


def resolved(diffusion: xr.Dataset) -> xr.DataArray:
    return diffusion["D"].where(diffusion["resolved"])


def rank_correlation(a: xr.DataArray, b: xr.DataArray) -> float:
    x, y = (each.values.ravel() for each in xr.broadcast(a, b))
    both = np.isfinite(x + y)
    return spearmanr(x[both], y[both]).statistic if both.sum() >= FEWEST else np.nan


def decades(data: Data) -> float:
    known = resolved(planes(data))
    return np.log10(float(known.max() / known.min()))


def rise_toward_release(data: Data) -> float:
    known = planes(data)
    higher = known["D"].isel(I=0) > known["D"].sel(I=0.48, method="nearest")
    return float((known["resolved"].isel(I=0) & higher).mean())


def monotone_among_waves(data: Data) -> float:
    """A line is not monotone if D both rises and falls along it, each by CLEAR standard errors."""
    inside, known = stable(data, "wave") & ~stable(data, "pacemaker"), planes(data)
    if "log10_D" not in known:  # without `rare`
        return np.nan
    both = known[["log10_D", "log10_D_error"]].where(inside)
    if both["log10_D"].count() <= inside.sum() / 2:
        return np.nan
    monotone = []
    for axis in ("I", "g"):
        lines = (both[key].transpose(..., axis).values.reshape(-1, both.sizes[axis]) for key in both)
        for value, error in zip(*lines, strict=True):
            if np.isfinite(value).sum() >= SHORTEST_LINE:
                change = np.triu((value - value[:, None]) / np.hypot(error, error[:, None]))
                monotone.append(not ((change > CLEAR).any() and (change < -CLEAR).any()))
    return float(np.mean(monotone)) if len(monotone) >= FEWEST else np.nan


def valley_depth(data: Data) -> float:
    values = data["diffusion_010"]["D"].squeeze("eps").sel(g=slice(0.04, 1)).values
    left, right = np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1]
    return np.median((np.minimum(left, right) / values).max(axis=0))


def likeness(data: Data, key: str) -> float:
    other = resolved(data[key])
    usual = resolved(data["diffusion_017"]).sel(I=other["I"], g=other["g"], method="nearest")
    return rank_correlation(other, usual.assign_coords(other.coords))


def link_to_exponents(data: Data) -> float:
    exponent = data["floquet_017"]["exponent"].min("rhythm")
    return abs(rank_correlation(resolved(data["diffusion_017"]), exponent))


def by_way_of_pacemakers(data: Data) -> float:
    switches = planes(data)["switches"].where(stable(data, "wave") & stable(data, "pacemaker"), 0)
    exits = switches.sum(["I", "g", "eps"]).values[:2]
    return exits[:, 2:].sum() / exits.sum() if exits.sum() >= FEWEST else np.nan


def pacemaker_share(data: Data) -> float:
    return float(data["diffusion_017"]["share"].sel(I=0.48, g=0.09, method="nearest").squeeze()[2:].sum())


def switching_beyond_hard_lock(data: Data) -> float:
    diffusion = data["diffusion_017"].squeeze("eps")
    beyond = diffusion["g"] > data["hard_lock"]["g_crit"].squeeze().interp(I=diffusion["I"])
    return float(diffusion["D"].where(beyond).median() / diffusion["D"].where(~beyond).median())


CLAIMS = [
    Claim(
        "D varies by orders of magnitude.",
        "decades between the extremes of resolved D",
        decades,
        at_least(2),
        at_least(1),
    ),
    Claim(
        "D grows toward I = 0.4, at any g and ε.",
        "share of (g, ε) where it is resolved there and above D at I = 0.48",
        rise_toward_release,
        at_least(0.95),
        at_least(0.75),
    ),
    Claim(
        "Where only waves are stable, D is monotone in the parameters.",
        "share of the grid's lines along I or g on which it does not both rise and fall by 3 errors",
        monotone_among_waves,
        at_least(0.9),
        at_least(0.75),
    ),
    Claim(
        "At ε = 0.1, D has a valley along I.",
        "median over g ≥ 0.04 of the lower rim over the floor",
        valley_depth,
        at_least(10),
        at_least(3),
    ),
    Claim(
        "Noise of 0.02 gives a similar picture.",
        "rank correlation with D at 0.01, where both are resolved",
        lambda data: likeness(data, "stronger_noise"),
        at_least(0.8),
        at_least(0.5),
    ),
    Claim(
        "So does noise on x.",
        "the same, for a noise of 0.002 on x",
        lambda data: likeness(data, "noise_on_x"),
        at_least(0.8),
        at_least(0.5),
    ),
    Claim(
        "Linear stability does not predict robustness.",
        "size of the rank correlation of resolved D with the least exponent, at ε = 0.17",
        link_to_exponents,
        at_most(0.3),
        at_most(0.6),
    ),
    Claim(
        "Pacemakers are the intermediates between the two waves.",
        "share of exits from a wave that lead to a pacemaker, where both are stable",
        by_way_of_pacemakers,
        at_least(0.9),
        at_least(0.7),
    ),
    Claim(
        "Pacemakers prevail at (0.48, 0.09, 0.17).",
        "their share of the time at the nearest grid point",
        pacemaker_share,
        at_least(0.5),
        at_least(0.2),
    ),
    Claim(
        "Beyond hard lock, switching is far more frequent.",
        "median D beyond the line over that before it, at ε = 0.17",
        switching_beyond_hard_lock,
        at_least(10),
        at_least(2),
    ),
]
