"""Whether two datasets of `basins` on one design, such as those of two back ends, say the same."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from polyrhythm.lags import circular_difference

FRACTION = 0.01  # starts on the border of two basins may go either way
CYCLES = 2e-3  # in a lag or a relative period: twice what either may be off


def disagreements(one: xr.Dataset, other: xr.Dataset) -> Iterator[str]:
    """A line for each attractor that only one has, or whose fractions differ by more than `FRACTION`."""
    dims = one["status"].dims
    for index in np.ndindex(one["status"].shape):
        here, there = (each.isel(dict(zip(dims, index, strict=True))) for each in (one, other))
        where = ", ".join(f"{dim} = {here[dim].item():g}" for dim in dims)
        yield from (f"{where}: {line}" if where else line for line in _at_a_point(here, there))


def _at_a_point(here: xr.Dataset, there: xr.Dataset) -> Iterator[str]:
    first, second = (
        [each.isel(attractor=slot) for slot in np.flatnonzero(each["name"].values != "")]
        for each in (here, there)
    )
    pairs: list[tuple[xr.Dataset | None, xr.Dataset | None]] = []
    for own in first:
        alike = [slot for slot, other in enumerate(second) if _same(own, other)]
        slot = min(alike, key=lambda slot: abs(_fraction(own) - _fraction(second[slot])), default=None)
        pairs.append((own, None if slot is None else second.pop(slot)))
    for pair in (*pairs, *((None, other) for other in second)):
        found = [each for each in pair if each is not None]
        name, fractions = found[0]["name"].item(), [_fraction(each) for each in pair]
        # Starts that did not settle are no attractor, so a few of them may be on one side alone.
        if (len(found) < 2 and name != "unresolved") or round(abs(fractions[0] - fractions[1]), 9) > FRACTION:
            said = ("missing" if each is None else f"{_fraction(each):.3f}" for each in pair)
            yield f"{name}, of period {found[0]['period'].item():.6g}: {' against '.join(said)}"


def _fraction(attractor: xr.Dataset | None) -> float:
    return 0.0 if attractor is None else attractor["fraction"].item()


def _same(one: xr.Dataset, other: xr.Dataset) -> bool:
    """What does not repeat has no exact numbers, and goes by its name."""
    if one["name"] != other["name"]:
        return False
    if np.isnan(one["full_period"]) and np.isnan(other["full_period"]):
        return True
    lags = circular_difference(one["lag"].values, other["lag"].values)
    period = one["full_period"].item() / other["full_period"].item() - 1
    return one["spikes"].equals(other["spikes"]) and abs(period) <= CYCLES and not (abs(lags) > CYCLES).any()
