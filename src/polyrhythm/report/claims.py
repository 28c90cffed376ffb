"""A claim is a number to compute and the ranges in which it holds. The verdict follows from those alone."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from polyrhythm.datasets import Data

Range = tuple[float, float]
UNDECIDED = "undecided at this resolution"


class Claim(NamedTuple):
    statement: str
    quantity: str
    measure: Callable[[Data], float]
    holds: Range
    roughly: Range | None = None

    def verdict(self, value: float) -> str:
        if math.isnan(value):
            return UNDECIDED
        if self.holds[0] <= value <= self.holds[1]:
            return "holds"
        return "holds roughly" if self.roughly and self.roughly[0] <= value <= self.roughly[1] else "fails"

    @property
    def rule(self) -> str:
        return f"holds: {_text(self.holds)}" + (f"; roughly: {_text(self.roughly)}" if self.roughly else "")


def _text(bounds: Range) -> str:
    low, high = bounds
    if low == high:
        return f"{low:g}"
    return f"≥ {low:g}" if high == math.inf else f"≤ {high:g}" if low == -math.inf else f"{low:g} to {high:g}"


def at_least(value: float) -> Range:
    return value, math.inf


def at_most(value: float) -> Range:
    return -math.inf, value


def exactly(value: float) -> Range:
    return value, value


def tables(sections: Mapping[str, Sequence[Claim]], data: Data) -> str:
    """As Markdown: a tally of the verdicts, and a table for each section."""
    lines, verdicts = [], list[str]()
    for title, claims in sections.items():
        lines += ["", f"## {title}", ""]
        lines += ["| | claim | measured as | value | rule | verdict |", "| --- " * 6 + "|"]
        for claim in claims:
            try:
                measured = float(claim.measure(data))
            except ValueError as error:
                if "zero-size array" not in str(error):
                    raise
                measured = math.nan  # what the claim is about was not found
            verdicts.append(claim.verdict(measured))
            value = "–" if math.isnan(measured) else f"{measured:.4g}"
            cells = (len(verdicts), claim.statement, claim.quantity, value, claim.rule, f"**{verdicts[-1]}**")
            lines.append(f"| {' | '.join(map(str, cells))} |")
    tally = "; ".join(f"{verdict}: {count}" for verdict, count in Counter(verdicts).most_common())
    return "\n".join([f"Of {len(verdicts)} claims, {tally}.", *lines, ""])
