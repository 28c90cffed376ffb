"""Renumberings that map a coloured, directed graph onto itself, by colour refinement and backtracking."""

from collections.abc import Mapping, Sequence

import numpy as np

MOST_GUESSES = 2000  # in one search. Missing a symmetry costs only time, and wirings need a few dozen

Order = tuple[int, ...]


class Graph:
    def __init__(self, colours: Sequence[int], edges: Mapping[tuple[int, int], int]) -> None:
        self.colours = np.array(colours, np.uint64)
        self.heads, self.tails = np.array(list(edges), int).reshape(-1, 2).T
        self.edges = _mixed(np.array(list(edges.values()), np.uint64))
        self.matrix = np.full((len(colours), len(colours)), -1)
        self.matrix[self.heads, self.tails] = list(edges.values())

    def refined(self, marked: Sequence[int]) -> np.ndarray:
        """Colours that tell nodes apart by all that surrounds them, once the `marked` ones are unique."""
        colours, count = self.colours.copy(), 0
        for rank, node in enumerate(marked):
            colours[node] += np.uint64((rank + 1) << 32)
        while count < (count := len(np.unique(colours))):
            own = _mixed(colours)
            colours = _mixed(own)
            np.add.at(colours, self.heads, _mixed(own[self.tails] + self.edges))
            np.add.at(colours, self.tails, _mixed(own[self.heads] - self.edges))
        return colours

    def automorphism(self, pairs: list[tuple[int, int]]) -> Order | None:
        """An order with order[a] = b for each of these pairs that leaves the graph as it is, or None."""
        pending = [pairs]
        for _ in range(MOST_GUESSES):
            if not pending:
                break
            pairs = pending.pop()
            here, there = (self.refined([pair[side] for pair in pairs]) for side in (0, 1))
            if not np.array_equal(np.sort(here), np.sort(there)):
                continue
            order = np.argsort(there, kind="stable")[np.argsort(np.argsort(here, kind="stable"))]
            if self.allows(order):
                return tuple(order.tolist())
            _, index, counts = np.unique(here, return_inverse=True, return_counts=True)
            for node in np.flatnonzero(counts[index] > 1)[:1].tolist():
                pending += [[*pairs, (node, image)] for image in np.flatnonzero(there == here[node])[::-1]]
        return None

    def allows(self, order: np.ndarray) -> bool:
        moved = self.matrix[order[self.heads], order[self.tails]]
        keeps_colours = (self.colours[order] == self.colours).all()
        return bool(keeps_colours and (moved == self.matrix[self.heads, self.tails]).all())

    def generators(self) -> list[Order]:
        """For each node in turn, enough to move it wherever it can go while those before it stay."""
        fixed, rivals = list[int](), []
        while True:
            colours = self.refined(fixed)
            _, index, counts = np.unique(colours, return_inverse=True, return_counts=True)
            if counts.max() == 1:
                break
            fixed.append(int(np.argmax(counts[index] > 1)))
            rivals.append(np.flatnonzero(colours == colours[fixed[-1]]).tolist())
        found, orbit = [], np.arange(len(colours))  # nodes that `found` can exchange share a number
        for depth, node in reversed(list(enumerate(fixed))):
            for image in rivals[depth]:
                pairs = [*((each, each) for each in fixed[:depth]), (node, image)]
                if orbit[image] != orbit[node] and (order := self.automorphism(pairs)):
                    found.append(order)
                    for a, b in enumerate(order):
                        orbit[orbit == orbit[a]] = orbit[b]
        return found


def _mixed(values: np.ndarray) -> np.ndarray:
    """A hash of each value, so that sums of hashes tell sets of values apart."""
    values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return values ^ (values >> np.uint64(32))
