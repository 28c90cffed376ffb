"""What a short run shows, in words."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polyrhythm import statuses
from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.symmetry import generators
from polyrhythm.commands.first_look.preview import STARTS, Preview, onsets_among
from polyrhythm.commands.first_look.waking import waking_value
from polyrhythm.commands.first_look.words import MOST_LISTED, listed
from polyrhythm.commands.terminal import counted
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.paths import Path
from polyrhythm.grid import evenly
from polyrhythm.survey.stimulus import drive_periods

MOST_SYMMETRIES = 4
NUDGE = 1e-7  # of each variable's range, for the Jacobian


@dataclass
class Findings:
    seen: Preview
    thresholds: np.ndarray  # per cell

    @cached_property
    def spikes(self) -> list[list[np.ndarray]]:
        """Per run and cell. Rounding makes no spikes of a rest that lies on the threshold."""
        seen = self.seen
        return [
            [
                seen.spikes(run, k, level) if swing[k] else np.zeros(0)
                for k, level in zip(seen.launcher.voltages, self.thresholds, strict=True)
            ]
            for run, swing in zip(seen.runs, seen.swings, strict=True)
        ]

    @cached_property
    def shown(self) -> int:
        """The first of the runs in which the most cells spike, or else move."""
        moving = (self.seen.swings[:, self.seen.launcher.voltages] > 0).sum(axis=1)
        return max(range(len(moving)), key=lambda k: (sum(len(own) > 0 for own in self.spikes[k]), moving[k]))

    @property
    def run(self) -> Path:
        return self.seen.runs[self.shown]

    @property
    def cycle(self) -> float:
        """Of the slowest cell."""
        onsets = map(onsets_among, self.spikes[self.shown])
        cycles = [np.diff(own).mean() for own in onsets if len(own) > 1]
        return max(cycles, default=self.seen.launcher.at.period[0])

    def cell_name(self, cell: int) -> str:
        """With its onset variable, where the name is not that already."""
        circuit = self.seen.circuit
        if not (circuit.format.names_cells and circuit.has_parts):
            return circuit.cell_names[cell]
        own = circuit.cells[cell]
        return f"{circuit.cell_names[cell]} ({own.variables[own.onsets[0].variable]})"

    def cells(self) -> list[str]:
        circuit, launcher = self.seen.circuit, self.seen.launcher
        lines = []
        for cell, k in enumerate(launcher.voltages[:MOST_LISTED]):
            level = f", threshold {self.thresholds[cell]:.6g}" if self.seen.oscillates else ""
            activity = f": {self._activity(cell, k)}" if self.seen.runs else ""
            lines.append(f"{self.cell_name(cell)}{level}{activity}")
        if circuit.size > MOST_LISTED:
            lines.append(f"and {circuit.size - MOST_LISTED} more")
        if circuit.relays:
            relays = listed(circuit.names[circuit.size :], 6)
            lines.append(f"{counted(len(circuit.relays), 'relay cell')}: {relays}")
        return lines

    def _activity(self, cell: int, k: int) -> str:
        values, spikes = self.run.state[:, k], self.spikes[self.shown][cell]
        if not self.seen.swings[self.shown, k]:
            return f"{'rests at' if self.seen.rests[self.shown, k] else 'drifts to'} {values[-1]:.4g}"
        span = f"swings from {values.min():.3g} to {values.max():.3g}"
        span = "a phase" if k in self.seen.launcher.system.angles and np.ptp(values) > 2 * np.pi else span
        if len(onsets := onsets_among(spikes)) < 2:
            return f"{span}, " + ("and spikes seldom" if len(spikes) else "and does not cross its threshold")
        each = np.count_nonzero((spikes >= onsets[0]) & (spikes < onsets[-1])) / (len(onsets) - 1)
        event = "a spike" if each == 1 else f"a burst of {each:.3g} spikes"
        return f"{span}, {event} every {np.diff(onsets).mean():.4g}"

    def time_scales(self) -> list[str]:
        launcher, at = self.seen.launcher, self.seen.launcher.at[0]
        states = self.run.state[evenly(len(self.run.time), 32), None]
        with np.errstate(all="ignore"):
            nudged = states + NUDGE * np.vstack([0 * at.scale, np.diag(at.scale)])
            rates = velocity(launcher.system, nudged, at.point)
            jacobian = np.nan_to_num((rates[:, 1:] - rates[:, :1]) / (NUDGE * at.scale), posinf=0, neginf=0)
        # Not the very fastest, since one sample may straddle a switch.
        fastest = np.quantile(abs(np.linalg.eigvals(jacobian)).max(axis=1), 0.9, method="lower")
        parts = [f"cycle {self.cycle:.4g}"] if self.seen.oscillates else []
        if launcher.system.drive:
            parts.append(f"drive {drive_periods(launcher.system, at.point[None]).item():.6g}")
        parts += [f"shortest time constant {1 / fastest:.2g}"] if fastest else []
        step = "step" if at.method == Method.RK4 else "mean step"
        return ["; ".join([*parts, f"{launcher.integrators[0]}, {step} {at.step:.2g}"])]

    def symmetry(self) -> list[str]:
        circuit = self.seen.circuit
        if not circuit.has_parts:
            return ["not sought in an .ode file or under a drive, where every start is run"]
        found = [each.cells for each in generators(circuit, self.seen.launcher.at.point)[0]]
        texts = [_exchanges(order, circuit.cell_names) for order in found if list(order) != sorted(order)]
        more = [f"{len(texts) - MOST_SYMMETRIES} more"] * (len(texts) > MOST_SYMMETRIES)
        return ["; ".join(texts[:MOST_SYMMETRIES] + more) or "none at these parameters"]

    def verdict(self) -> list[str]:
        """What stands between this circuit and a study of its rhythms, and the next step. Mostly nothing."""
        seen, lines = self.seen, []
        if not seen.runs:
            status = seen.launcher.at.status[0]
            cause = statuses.BLOWS_UP if statuses.is_ok(status) else status
            advice = " Look over the initial values and the signs in the equations."
            return [f"No rhythm: {cause}.{advice * (cause == statuses.BLOWS_UP)}"]
        if not seen.oscillates:
            rests = seen.rests[:, seen.launcher.voltages].all()
            lines.append(
                f"No rhythm: from each of {STARTS} starts the circuit does not oscillate, but"
                f" {'comes to rest' if rests else 'drifts or dies away'}. {self._how_to_wake()}"
            )
        elif not any(len(own) for run in self.spikes for own in run):
            lines.append("No cell crosses its threshold, so there are no onsets. Set onsets.threshold: auto.")
        if seen.circuit.size == 1 and not seen.launcher.system.drive:
            named = seen.circuit.format.names_cells
            way = "raise `size` and add a synapse" if named else "couple two copies of it"
            others = "" if named else " If the file does hold several, name them with --onsets."
            lines.append(
                "Only one cell, so there are no lags: `cell` and `traces` give its period, spikes and phase"
                f" response. For the rhythms of a network, {way} (docs/circuit-files.md).{others}"
            )
        return lines

    @cached_property
    def waking(self) -> tuple[str, float] | None:
        """A parameter and a value of it at which a circuit that rests oscillates."""
        return waking_value(self.seen) if self.seen.runs and not self.seen.oscillates else None

    @property
    def sets(self) -> list[str]:
        """The names of an .ode file's own sets of parameters."""
        return re.findall(r"^[ \t]*set[ \t]+([^\s{]+)\s*\{", self.seen.circuit.source, re.I | re.M)

    def _how_to_wake(self) -> str:
        if self.waking:
            name, value = self.waking
            way = f"It does at {name} = {value:g}: set that under `parameters`, or sweep around it."
        elif self.seen.circuit.defaults:
            way = "Sweep a drive or a conductance under `parameters`, or start from other initial values."
        else:
            way = "Try other initial values, or make a constant a parameter and sweep it."
        if self.seen.launcher.system.lead_in:
            way += " This is the time after its stimulus has ended; to study it meanwhile, keep that on."
        return way + f" Or try --parameter-set with one of its sets: {listed(self.sets)}." * bool(self.sets)


def _exchanges(order: tuple[int, ...], names: tuple[str, ...]) -> str:
    """A permutation by its cycles, as `1 <-> 2` or `1 -> 2 -> 3 -> 1`."""
    cycles, done = [], set[int]()
    for first in range(len(order)):
        cycle = [first]
        while order[cycle[-1]] != first:
            cycle.append(order[cycle[-1]])
        if len(cycle) > 1 and first not in done:
            joint, steps = (" <-> ", cycle) if len(cycle) == 2 else (" -> ", [*cycle, first])
            cycles.append(joint.join(names[cell] for cell in steps))
        done |= set(cycle)
    return " with ".join(cycles)
