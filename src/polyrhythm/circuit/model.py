"""A circuit in memory. A user's names are labels only: the expressions use y0, y1, ... and p0, p1, ..."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

import sympy as sp

# A threshold that is to be found from the cell's range. NaN equals nothing, but tuples compare identity
# first, so Systems that hold this very object still compare and hash equal.
AUTO = math.nan
MAX_VARIABLES = 1024  # of a network: orbits and their multipliers take dense matrices of this size


@cache
def state_symbols(count: int, prefix: str = "y") -> tuple[sp.Symbol, ...]:
    return tuple(sp.Symbol(f"{prefix}{index}", real=True) for index in range(count))


def parameter_symbols(count: int) -> tuple[sp.Symbol, ...]:
    return state_symbols(count, "p")


@lru_cache(maxsize=2**18)
def symbols(node: sp.Expr) -> frozenset[sp.Symbol]:
    """SymPy's `free_symbols` walks a shared part again at each use."""
    return frozenset([node]) if node.is_Symbol else frozenset().union(*map(symbols, node.args))


class Onset(NamedTuple):
    """A cell's cycle begins when the state variable with this index rises through the threshold."""

    variable: int
    threshold: float  # or AUTO


class Reset(NamedTuple):
    """When `test` crosses zero, the variables take their new values, all from the state before the jump."""

    test: sp.Expr
    direction: int  # 1: as it rises; -1: as it falls; 0: either way
    values: tuple[tuple[int, sp.Expr], ...]  # a variable's index and its new value
    place: str  # in the file, for messages

    def rewritten(self, rewrite: Callable[[sp.Expr], sp.Expr]) -> "Reset":
        """With `rewrite` applied to each of its formulas."""
        test = rewrite(self.test)
        return self._replace(test=test, values=tuple((index, rewrite(new)) for index, new in self.values))


TIME = sp.Symbol("t", real=True)


class Drive(NamedTuple):
    """Periodic forcing. Its phase is the system's last variable: an angle that is 0 where t is."""

    period: sp.Expr  # in the parameters
    strength: sp.Expr  # in the parameters; 0 where the drive is switched off, and its phase then rests


class LeadIn(NamedTuple):
    """A stimulus that ends, through which the file's own start is carried."""

    system: "System"  # the same variables, and then a clock for t
    signals: tuple[sp.Expr, ...]  # of TIME and the parameters. It ends when all of these have settled


@dataclass(frozen=True)
class System:
    """An ODE y' = rates(y, p) and its resets, with one onset per cell. Kernels take none that holds TIME."""

    variables: tuple[str, ...]
    parameters: tuple[str, ...]
    rates: tuple[sp.Expr, ...]
    start: tuple[float, ...]
    onsets: tuple[Onset, ...]
    angles: tuple[int, ...] = ()  # indices of the variables that count modulo 2 pi
    resets: tuple[Reset, ...] = ()
    drive: Drive | None = None
    lead_in: LeadIn | None = None

    @property
    def y(self) -> tuple[sp.Symbol, ...]:
        return state_symbols(len(self.variables))

    @property
    def p(self) -> tuple[sp.Symbol, ...]:
        return parameter_symbols(len(self.parameters))


class Connection(NamedTuple):
    """The current into one cell from another: weight(p) * current(y of receiver, pre of sender, p)."""

    receiver: int
    sender: int
    weight: sp.Expr
    current: sp.Expr


class NamedRhythm(NamedTuple):
    """The user's name for a set of lags."""

    label: str
    cells: tuple[int, ...]
    lags: tuple[float, ...]  # of these cells, behind the first of them
    within: tuple[float, ...]  # how far each lag may be off
    images: bool  # whether its symmetric images have the name too


class Format(NamedTuple):
    """What differs between the formats of circuit files, which formats.py lists."""

    suffixes: tuple[str, ...] = ()
    names_cells: bool = False  # the file gives its cells' onsets and thresholds; else the study does
    ignores_case: bool = False  # in the names of parameters and variables
    has_parameter_sets: bool = False
    keeps_records: bool = False  # variables may only note times or count pulses, for the author's plots
    starts_as_whole: bool = False  # the initial state is chosen for the network, not for each type of cell


INPUT = sp.Symbol("input", real=True)


@dataclass(frozen=True)
class Circuit:
    """A network and, where its file gives them, the parts that it is made of.

    With parts, the network's state is the cells' states one after another: first the cells that have an
    onset, then the relay cells. `driven`, `connections` and `names` count both.
    """

    name: str
    source: str  # the text of the file
    defaults: dict[str, float]
    network: System
    cells: tuple[System, ...] = ()  # each cell alone, without input
    driven: tuple[tuple[sp.Expr, ...], ...] = ()  # the rates of each cell as functions of INPUT
    connections: tuple[Connection, ...] = ()
    warnings: tuple[str, ...] = ()  # slips in the file that were forgiven, each with its place
    notes: tuple[str, ...] = ()  # how the equations that run differ from the file's; results repeat these
    total: float | None = None  # how long the file's own run lasts, if it says
    relays: tuple[System, ...] = ()  # like `cells`, but with no onset
    names: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()  # each part's type
    rhythms: tuple[NamedRhythm, ...] = ()
    format: Format = Format()

    @property
    def has_parts(self) -> bool:
        """Whether the cells are known apart from the network, so that each can run alone."""
        return bool(self.cells)

    @property
    def size(self) -> int:
        return len(self.network.onsets)

    @property
    def pre(self) -> tuple[sp.Symbol, ...]:
        """The sender's state in a connection's current. A narrower sender fills the first of these."""
        return state_symbols(max(len(part.variables) for part in self.parts), "pre")

    @property
    def parts(self) -> tuple[System, ...]:
        return self.cells + self.relays

    @property
    def firsts(self) -> list[int]:
        """Where each part begins in the network's state, and where the last ends."""
        return [0, *accumulate(len(part.variables) for part in self.parts)]

    @property
    def cell_names(self) -> tuple[str, ...]:
        """Of the cells that have an onset. Where the file names none, they go by their onset variables."""
        network = self.network
        return self.names[: self.size] or tuple(network.variables[index] for index, _ in network.onsets)
