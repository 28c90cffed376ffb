"""The diffusion sweep against scalar C, and the choice of its step."""

import numpy as np

from benchmarks.common import CIRCUIT, plane, scalar_c, workflow
from polyrhythm import run
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher, uneven_lags

PERIODS = 20_000


def _euler_maruyama(points: np.ndarray, periods: int) -> tuple[float, np.ndarray]:
    lags = np.tile(uneven_lags(1, 3), (len(points), 1))
    return scalar_c(
        points, Launcher(CIRCUIT, points, Integration()).states(np.arange(len(points)), lags), periods, 0.01
    )


def sweep() -> None:
    """20000 periods at 24 x 16 points as a whole Snakemake run, against Euler-Maruyama at step 0.01."""
    grid = plane(24, 16)
    ours = workflow(grid, "diffusion", periods=PERIODS)
    value, error, resolved = (ours.dataset[key].values.ravel() for key in ("D", "D_error", "resolved"))
    seconds = _euler_maruyama(grid.points()[::7], 400)[0]
    # It ran 400 periods and a transient of 101.
    scaled = seconds * grid.size / len(grid.points()[::7]) * PERIODS / 501
    print(f"  polyrhythm {ours.seconds:.0f} s, largest job {ours.megabytes:.0f} MB")
    print(f"  scalar C {scaled:.0f} s: {scaled / ours.seconds:.0f} times as long (target 60)")
    chosen = np.random.default_rng(1).choice(np.flatnonzero(resolved), 4, replace=False)
    for k, (_, theirs, spread) in zip(
        chosen, _euler_maruyama(grid.points()[chosen], PERIODS)[1], strict=True
    ):
        I, _, g, _ = grid.points()[k]
        apart = (value[k] - theirs) / np.hypot(error[k], spread)
        print(
            f"  I = {I:.3f}, g = {g:.3f}: D = {value[k]:.3g}, in C {theirs:.3g}; {apart:+.1f} standard errors"
            " apart"
        )


def memory() -> None:
    """The memory of a noise sweep against its length."""
    for periods in (PERIODS // 10, 10 * PERIODS):
        print(
            f"  {periods} periods at 4 points: largest job"
            f" {workflow(plane(2, 2), 'diffusion', periods=periods).megabytes:.0f} MB"
        )


def convergence() -> None:
    """D against the step, each from 16 independent runs of 20000 periods."""
    for I, g in ((0.5, 0.0), (0.41, 0.08)):
        # The noise follows from the parameter values, so values of E a hair apart give independent runs.
        parameters = {"I": I, "g": g, "eps": 0.17, "E": -1.5 + 1e-6 * np.arange(16)}
        first = run("diffusion", parameters=parameters)
        step, stated = float(first["step"].median()), float(first["D_error"].mean() / first["D"].mean())
        print(
            f"  I = {I}, g = {g}: stated error {stated:.1%}, scatter"
            f" {float(first['D'].std() / first['D'].mean()):.1%}"
        )
        for factor in (1, 2, 4):
            D = (
                run("diffusion", parameters=parameters, integration={"step": step / factor})
                if factor > 1
                else first
            )["D"]
            print(
                f"    step {step / factor:.3f}: D = {float(D.mean()):.4g} ± {float(D.std()) / 4:.2g}",
                flush=True,
            )
