"""What it means for a dataset of today to agree with one that a release saved.

Variables may be added, and slots may be added or come in another order. Values agree within the accuracy
that the manual states, since processors round differently and methods improve.
"""

import json
from itertools import product

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.special import expit

PERIOD = 4e-4  # relative: each of two simulations may be 2e-4 cycles off
LAG = 1e-3  # cycles: lags that move by less count as fixed
SHOT = 1e-4  # orbits by shooting move by under 2e-6 with the step, and their derivatives by more
CONTINUED = 1e-3  # multipliers, and curves as a share of the ranges; a chord may sag by 2e-4
ON_ORBIT = 0.02  # how far the state moves in LAG cycles, at its fastest
SEPARATRIX = 0.01  # cycles: chords between the points of a map cut the corners of its curve
DUTY = 2e-3  # a duty cycle is the difference of two crossings, each of which may be LAG off
PULSE = 0.03  # relative: how far the smallest pulse may be from that of a finer search
ERRORS = 4  # standard errors by which noisy results may differ

SAME_ATTRIBUTES = ("analysis", "circuit", "parameters", "seed", "onset_variable", "threshold", "continued")


def agree(old, new):
    assert old.attrs.keys() <= new.attrs.keys()
    for key in old.attrs.keys() & SAME_ATTRIBUTES:
        assert new.attrs[key] == old.attrs[key], key
    for key in ("settings", "fixed_parameters"):
        contained(json.loads(old.attrs[key]), json.loads(new.attrs[key]))
    for name, then in old.variables.items():
        now = new[name]
        assert (now.dims, now.dtype.kind) == (then.dims, then.dtype.kind), name
        assert then.attrs.keys() <= now.attrs.keys(), name
        assert now.attrs.get("units") == then.attrs.get("units"), name
    equal(old, new, *old.coords, *among(old, "status", "cell_name", "starts_run", "drive_period"))
    close(old, new, *among(old, "threshold"), atol=1e-12)
    globals()[old.attrs["analysis"]](old, new)


def among(dataset, *names):
    """Those that the dataset has: the first release lacks many."""
    return [name for name in names if name in dataset]


def contained(old, new):
    if not isinstance(old, dict):
        assert new == old
        return
    for key, value in old.items():
        contained(value, new[key])


def equal(old, new, *names):
    for name in names:
        assert_array_equal(new[name], old[name], name)


def close(old, new, *names, atol=0, rtol=0):
    for name in names:
        assert_allclose(new[name], old[name], rtol, atol, err_msg=name)


def around(difference):
    return (difference + 0.5) % 1 - 0.5


def same_lags(old, new, *names, atol):
    for name in names:
        then, now = old[name].values, new[name].values
        assert_allclose(around(now - then), 0 * then, 0, atol, err_msg=name)


def points(old, new):
    axes = old.attrs["parameters"].split()
    for index in product(*(range(old.sizes[axis]) for axis in axes)):
        at = dict(zip(axes, index, strict=True))
        yield old.isel(at), new.isel(at)


def matched(old, new, name, lag, used=lambda dataset, name: dataset[name] != ""):
    """At one point: the slots in use of both, with those of `new` in the order of `old`."""
    (dim,) = old[name].dims
    old, new = (each.isel({dim: used(each, name).values}) for each in (old, new))
    assert sorted(new[name].values) == sorted(old[name].values)
    apart = np.nan_to_num(abs(around(old[lag].values[:, None] - new[lag].values)).max(axis=2))
    order = np.argmin(apart + (old[name].values[:, None] != new[name].values), axis=1)
    return old, new.isel({dim: order})


def distance_to_curve(places, curve, wrap=lambda difference: difference):
    """Of each place from the nearest chord of the curve."""
    offsets, chords = wrap(places[:, None] - curve[:-1]), wrap(np.diff(curve, axis=0))
    along = np.clip((offsets * chords).sum(axis=2) / np.maximum((chords**2).sum(axis=1), 1e-300), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * chords, axis=2).min(axis=1)


def wired_rates(y, I, g, detuning):
    (V, x), relay = y[:4].reshape(2, 2).T, y[4:]
    dV = V - V**3 + I + [0, detuning] - x + g * expit(20 * relay[::-1]) * (-1.5 - V)
    return np.append(np.stack([dV, 0.17 * (expit(10 * V) - x)], axis=1), -1 - relay + 2 * expit(20 * V))


def forced_rates(y, amp, beat, I, g):
    return np.append(rates("two_cells", y[:4], I, g=g) + [amp * np.sin(y[4]), 0, 0, 0], 2 * np.pi / beat)


def rates(circuit, y, I, eps=0.17, g=None, E=-1.5, gap=0, detuning=0, **drive):
    """The circuits, written a second time."""
    if circuit in ("wired", "forced"):
        return wired_rates(y, I, g, detuning) if circuit == "wired" else forced_rates(y, I=I, g=g, **drive)
    V, x, *synapse = y.reshape(3 if circuit == "fitzhugh_nagumo" else 2, -1).T
    released = synapse[0] if synapse else expit((100 if circuit == "fitzhugh_nagumo" else 30) * V)
    drive = I + detuning * np.arange(len(V)) + gap * (V[::-1] - V)
    dV = V - V**3 + drive - x + g * (E - V) * (released.sum() - released)
    ds = [2 * expit(20 * V) * (1 - s) - s for s in synapse]
    return np.stack([dV, eps * (expit(10 * V) - x), *ds], axis=1).ravel()


def on_one_orbit(old, new):
    """`state` is any state on the attractor: today's must return to itself by way of the saved one."""
    parameters = json.loads(old.attrs["fixed_parameters"])
    parameters |= {name: old[name].item() for name in old.attrs["parameters"].split()}
    start, times = new["state"].values.astype(float), np.linspace(0, old["period"].item(), 1000)
    orbit = solve_ivp(
        lambda _, y: rates(old.attrs["circuit"], y, **parameters),
        times[[0, -1]],
        start,
        "LSODA",
        times,
        rtol=1e-7,
    ).y.T
    saved = old["state"].values[None]
    if "drive_period" in old:  # the drive's phase is an angle
        orbit, saved = (np.c_[y[:, :-1], np.cos(y[:, -1]), np.sin(y[:, -1])] for y in (orbit, saved))
    assert np.linalg.norm(orbit[-1] - orbit[0]) < ON_ORBIT
    assert distance_to_curve(saved, orbit) < ON_ORBIT


def same_attractors(then, now):
    """At one point, in matching slots."""
    equal(then, now, "pattern", *among(then, "label", "spikes", "bursts"))
    equal(then, now, *among(then, "entrained", "locking", "drive_cycles"))
    close(then, now, *among(then, "fraction", "fraction_error"), atol=1e-12)
    close(then, now, *among(then, "period", "full_period", "drive_ratio"), rtol=PERIOD)
    close(then, now, *among(then, "duty_cycle"), atol=DUTY)
    close(then, now, *among(then, "low", "high"), atol=ON_ORBIT)
    same_lags(then, now, *among(then, "lag", "drive_lag"), atol=LAG)
    for slot in np.flatnonzero(np.isfinite(then["period"].values)):
        on_one_orbit(then.isel(attractor=slot), now.isel(attractor=slot))


def basins(old, new):
    close(old, new, *among(old, "start_lag", "basin_entropy", "boundary_entropy"), atol=1e-12)
    families = set()
    for then, now in points(old, new):
        assert_array_equal(*(each["name"].values[each["basin"].values] for each in (now, then)))
        # The step belongs to the method. A point that went without one may be simulated today.
        assert now["step"] > 0 or np.isnan(then["step"])
        # Attractors that no start reaches may be listed too.
        then, now = matched(then, now, "name", "lag", lambda dataset, _: dataset["fraction"] > 0)
        same_attractors(then, now)
        families |= set(zip(then["family"].values, now["family"].values, strict=True))
    assert len(families) == len({a for a, _ in families}) == len({b for _, b in families})


def robustness(old, new):
    """Of symmetric pulses any may be given, so their cell, phase and target are compared through the maps."""
    for pair in points(old, new):
        assert_array_equal(*(each["name"].values[each["map_target"].values] for each in pair))
        then, now = matched(*pair, "name", "lag")
        same_attractors(then, now)
        equal(then, now, "pulse_status", "lifetime_status")
        close(then, now, "pulse", "pulse_bound", rtol=PULSE)
        close(then, now, "phase_zero", "map_size", "map_phase", atol=ON_ORBIT)
        error = np.hypot(then["log10_lifetime_error"], now["log10_lifetime_error"])
        assert (abs(now["log10_lifetime"] - then["log10_lifetime"]) < ERRORS * error).all()
        # A lifetime falls at least as the square of the noise, so a tolerance has at most half its error.
        assert (abs(np.log10(now["noise_tolerance"] / then["noise_tolerance"])) < ERRORS * error / 2).all()
        rate = (10 ** now["log10_rate"]).sum("target")
        assert_allclose(-np.log10(rate), now["log10_lifetime"], atol=1e-9)


def cell(old, new):
    close(old, new, *set(old) - {"status"}, atol=SHOT, rtol=SHOT)


def reduction(old, new):
    equal(old, new, *among(old, "index_sum", "equilibria"))
    same_lags(old, new, "lag", atol=SHOT)
    close(old, new, "eigenvalue_re", "eigenvalue_im", atol=SHOT, rtol=SHOT)
    for pair in points(old, new):
        then, now = matched(*pair, "equilibrium_name", "equilibrium_lag")
        equal(then, now, "equilibrium_type")
        same_lags(then, now, "equilibrium_lag", atol=SHOT)
        close(then, now, "equilibrium_eigenvalue_re", "equilibrium_eigenvalue_im", atol=SHOT, rtol=SHOT)
    old, new = old.sortby("border_at_eps"), new.sortby("border_at_eps")
    equal(old, new, "border_curve", "border_rhythm", "border_kind")
    close(old, new, "border_at_I", "border_at_eps", atol=SHOT)


def floquet(old, new):
    close(old, new, "period", rtol=SHOT)
    equal(old, new, *among(old, "spikes"))
    close(old, new, "multiplier_re", "multiplier_im", atol=CONTINUED)
    close(old, new, "exponent", atol=CONTINUED / old["period"].min().item())


def bifurcations(old, new):
    """One curve, on which AUTO may choose other points."""
    for name in ("curve", "kind", "rhythm", "angle", "borders_stable", "complete", "eps"):
        assert set(new[name].values) == set(old[name].values), name
    assert_allclose(new.attrs["ranges"], old.attrs["ranges"])
    ranges = np.diff(old.attrs["ranges"])[::2]
    then, now = (np.stack([each["I"], each["g"]], axis=1) / ranges for each in (old, new))
    assert max(*distance_to_curve(then, now), *distance_to_curve(now, then)) < CONTINUED


def diffusion(old, new):
    """Another processor takes another path, so these are two samples."""
    equal(old, new, "resolved", "periods")
    score = (new["D"] - old["D"]) / np.hypot(new["D_error"], old["D_error"])
    assert abs(score).max() < ERRORS and abs(score.sum()) / np.sqrt(score.size) < ERRORS
    assert 0.5 < (new["D_error"] / old["D_error"]).mean() < 2
    if "log10_D" in old:
        equal(old, new, "method")
        error = np.hypot(new["log10_D_error"], old["log10_D_error"])
        assert (abs(new["log10_D"] - old["log10_D"]) < ERRORS * error).all()
    axes = old.attrs["parameters"].split()
    for summed in (["source", "target"], [*axes, "target"], [*axes, "source"]):
        then, now = old["switches"].sum(summed), new["switches"].sum(summed)
        assert (abs(now - then) <= ERRORS * np.sqrt(now + then)).all()
    # Stays last about exponentially long, so the sum of n varies by sqrt(2 / n), and a difference by more.
    error = 2 / np.sqrt(old["switches"].sum([*axes, "target"]))
    for name in ("share", "cycles"):
        assert (abs(np.log(new[name].sum(axes) / old[name].sum(axes))) < ERRORS * error).all(), name
    left = new["switches"].sum("target")
    assert_allclose(new["dwell"], (new["cycles"] / left).where(left > 0))
    assert_allclose(new["switching_rate"], new["switches"] / new["cycles"])


def branches(dataset, kind, saddle):
    """The two separatrices of this kind at the saddle of this name."""
    names = dataset["name"].values[dataset["separatrix_saddle"].values.astype(int)]
    chosen = dataset["separatrix"].values[(dataset["separatrix_kind"].values == kind) & (names == saddle)]
    # A branch that was left out is all NaN.
    curves = [curve[np.isfinite(curve[:, 1])] for curve in chosen]
    return [curve for curve in curves if len(curve) > 1]


def return_map(old, new):
    equal(old, new, "index_sum")
    close(old, new, "trajectory", atol=LAG)
    assert np.isnan(old["invariant_circle"]).all() and np.isnan(new["invariant_circle"]).all()
    for then, now in points(old, new):
        for kind, saddle in product(("stable", "unstable"), then["name"].values[then["type"] == "saddle"]):
            for curve in branches(then, kind, saddle):
                some, others = curve[:: 1 + len(curve) // 200], branches(now, kind, saddle)
                assert min(distance_to_curve(some, other, around).max() for other in others) < SEPARATRIX
        then, now = matched(then, now, "name", "lag")
        equal(then, now, "type")
        same_lags(then, now, "lag", atol=SHOT)
        close(then, now, "period", "multiplier_re", "multiplier_im", "other_multiplier", atol=SHOT, rtol=SHOT)


def traces(old, new):
    equal(old, new, "shows")
    close(old, new, "time", rtol=1e-6)
    close(old, new, "onset", atol=PERIOD * old["time"].max().item())
    close(old, new, "trace", atol=ON_ORBIT)
    close(old, new, "unwrapped_lag", atol=LAG)
    same_lags(old, new, "lag", atol=LAG)
