"""Claims about bifurcations and Floquet exponents, from continuation."""

import numpy as np
import xarray as xr

from polyrhythm.datasets import Data
from polyrhythm.paper.claims.agreement import disagreements
from polyrhythm.paper.claims.claim import PLANES
from polyrhythm.report.claims import Claim, at_least, at_most, exactly

WAVE_BORDER = ("torus", "flip", "fold")


def select(table: xr.Dataset, rhythm: str, *kinds: str) -> xr.Dataset:
    return table.isel(point=(table["rhythm"] == rhythm) & table["kind"].isin(kinds) & table["borders_stable"])


def crossings(table: xr.Dataset, g: float) -> np.ndarray:
    """The values of I, in rising order, at which the table's curves pass this g."""
    above, current = table["g"].values - g, table["I"].values
    k = np.flatnonzero((np.diff(table["curve"]) == 0) & (above[:-1] * above[1:] <= 0) & (np.diff(above) != 0))
    return np.sort(current[k] + np.diff(current)[k] * -above[k] / np.diff(above)[k])


def first(values: np.ndarray) -> float:
    return values[0] if len(values) else np.nan


def pitchfork_shift(data: Data) -> float:
    tables = [select(data[f"curves_{eps}"], "pacemaker", "pitchfork") for eps in PLANES]
    return max(
        np.ptp([first(crossings(table, g)[::side]) for table in tables])
        for g in (0.005, 0.02)
        for side in (1, -1)
    )


def unexplained(data: Data) -> float:
    total = 0.0
    for eps in PLANES:
        basins, curves, floquet = data[f"basins_{eps}"], data[f"curves_{eps}"], data.get(f"floquet_{eps}")
        for rhythm in ("wave", "pacemaker"):
            total += float(disagreements(basins, curves, floquet, rhythm).sum())
    return total


def tip(data: Data, name: str) -> float:
    border = select(data["curves_013"], "wave", "flip")
    border = border.isel(point=border["I"] > 0.44)
    return first(border.sortby("g")[name].values)


def distance_to_hard_lock(data: Data) -> float:
    cell, border = data["hard_lock"].squeeze(), select(data["curves_017"], "wave", *WAVE_BORDER)
    couplings = np.linspace(0.02, 0.099, 17)
    locked = np.interp(couplings, cell["g_crit"], cell["I"])
    return float(np.mean(abs(np.array([first(crossings(border, g)[::-1]) for g in couplings]) - locked)))


def torus_curve(data: Data) -> xr.Dataset:
    torus = select(data["curves_017"], "wave", "torus")
    return torus.isel(point=torus["I"] < 0.5).sortby("g")


def share_of_folds(data: Data) -> float:
    table, couplings = data["curves_017"], np.linspace(0.06, 0.099, 9)
    border, folds = select(table, "wave", *WAVE_BORDER), select(table, "wave", "fold")
    lost = np.array([first(crossings(border, g)[::-1]) for g in couplings])
    at_fold = [current in crossings(folds, g) for current, g in zip(lost, couplings, strict=True)]
    return float(np.mean(at_fold)) if np.isfinite(lost).all() else np.nan


def wave_loss(data: Data, kind: str) -> float:
    return first(crossings(select(data["wave_border"], "wave", kind), data["wave_loss"]["g"].item()))


def weak_limit_error(data: Data) -> float:
    exponent = data["floquet_017"]["exponent"].squeeze("eps").isel(g=0).sel(rhythm=["wave", "pacemaker"])
    eigenvalue = data["weak"]["eigenvalue_re"].isel(mode=0).interp(I=exponent["I"], eps=0.17)
    return float(abs(exponent / exponent["g"] / eigenvalue - 1).median())


def interior_minima(data: Data) -> float:
    exponent = data["floquet_017"]["exponent"].squeeze("eps").sel(rhythm="wave", I=slice(0.45, 0.6))
    return float((exponent.idxmin("g") < exponent["g"].max()).mean())


CLAIMS = [
    Claim(
        "The pacemaker is lost in a pitchfork between I = 0.43 and 0.46, at g = 0.01 and ε = 0.17.",
        "I of the pitchfork",
        lambda data: first(crossings(select(data["curves_017"], "pacemaker", "pitchfork"), 0.01)),
        (0.43, 0.46),
    ),
    Claim(
        "A second pitchfork restores it as I grows.",
        "pitchforks along that line",
        lambda data: len(
            np.unique(crossings(select(data["curves_017"], "pacemaker", "pitchfork"), 0.01).round(5))
        ),
        exactly(2),
    ),
    Claim(
        "The pacemaker's borders do not depend on ε.",
        "their largest shift in I over ε = 0.1 to 0.17, at g = 0.005 and 0.02",
        pitchfork_shift,
        at_most(0.002),
        at_most(0.02),
    ),
    Claim(
        "The bifurcation curves are the borders of the simulated regions.",
        "points of figure 5 where the two differ by over one cell, with no modulated rhythm to explain it",
        unexplained,
        exactly(0),
        at_most(50),
    ),
    Claim(
        "At ε = 0.13 waves turn unstable above g = 0.08.",
        "the least g of the flip curve at I > 0.44",
        lambda data: tip(data, "g"),
        (0.075, 0.085),
        (0.06, 0.1),
    ),
    Claim(
        "They do so near I = 0.45.", "I at that tip", lambda data: tip(data, "I"), (0.44, 0.46), (0.42, 0.48)
    ),
    Claim(
        "At ε = 0.17 the waves' border follows the hard-lock line.",
        "their mean distance in I, for g ≥ 0.02",
        distance_to_hard_lock,
        at_most(0.01),
        at_most(0.03),
    ),
    Claim(
        "The torus curve cannot be continued past g = 0.05.",
        "its largest g at ε = 0.17",
        lambda data: float(torus_curve(data)["g"].max()),
        (0.048, 0.052),
        (0.04, 0.06),
    ),
    Claim(
        "The multipliers' angle rises steadily along it.",
        "the largest fall from one point to the next",
        lambda data: max(0, -float(torus_curve(data)["angle"].diff("point").min())),
        at_most(1e-3),
    ),
    Claim(
        "The angle reaches π.",
        "the largest angle",
        lambda data: float(torus_curve(data)["angle"].max()),
        at_least(3.1),
        at_least(2.8),
    ),
    Claim(
        "At larger g the wave is lost in a saddle-node.",
        "share of the border at ε = 0.17, g ≥ 0.06 that is a fold, not a flip",
        share_of_folds,
        at_least(0.9),
        at_least(0.5),
    ),
    Claim(
        "At ε = 0.3 the wave sheds an invariant circle near I = 0.41.",
        "circles at I = 0.409, one per wave (g is chosen to put the torus bifurcation at 0.41)",
        lambda data: float(
            data["wave_loss"]["invariant_circle"].sel(I=0.409).notnull().any(["step", "cell"]).sum()
        ),
        exactly(2),
    ),
    Claim(
        "The circle ends in a heteroclinic bifurcation near I = 0.406.",
        "I of its end",
        lambda data: wave_loss(data, "heteroclinic"),
        (0.4055, 0.4065),
        (0.404, 0.408),
    ),
    Claim(
        "At weak coupling Floquet exponents are g times the reduction's eigenvalues.",
        "median relative difference at g = 0.001, ε = 0.17",
        weak_limit_error,
        at_most(0.05),
        at_most(0.2),
    ),
    Claim(
        "Waves are most stable on a curve inside the plane, not at the largest g.",
        "share of I ≥ 0.45 whose least exponent lies below g = 0.1",
        interior_minima,
        at_least(0.75),
        at_least(0.4),
    ),
    Claim(
        "At low I waves become highly unstable.",
        "their largest multiplier at I ≤ 0.45, ε = 0.17",
        lambda data: float(
            abs(data["floquet_017"]["multiplier_re"].sel(rhythm="wave", I=slice(0, 0.45))).max()
        ),
        at_least(10),
        at_least(2),
    ),
    Claim(
        "Two multipliers control a rhythm; the rest are close to zero.",
        "the largest of the rest, over the fixed points of figure 8",
        lambda data: float(data["pitchfork"]["other_multiplier"].max()),
        at_most(0.01),
        at_most(0.1),
    ),
]
