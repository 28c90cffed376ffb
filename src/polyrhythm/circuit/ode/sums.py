"""XPPAUT's `special` sums over arrays, written out term by term."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from polyrhythm.circuit.parse import ExpressionError

LARGEST = 1_000_000  # size or reach

# The arguments of each form. Those that begin with f sum w * function(source, target) and not w * source.
_FORMS = {
    "conv": "ends size reach weights source",
    "fconv": "ends size reach weights source target function",
    "fftcon": "ends size weights source",
    "sparse": "size reach weights senders source",
    "fsparse": "size reach weights senders source target function",
    "mmult": "reach size weights source",
    "fmmult": "reach size weights source target function",
}


class Sum(NamedTuple):
    form: str
    size: int  # how many values it has
    weights: str  # a table
    source: str  # the first of the array that is summed
    reach: int = 0  # a convolution's neighbours on each side, or else the terms of each value
    ends: str = ""  # e(ven), p(eriodic), or 0 or z(ero)
    senders: str = ""  # a table of places in the source
    target: str = ""
    function: str = ""

    def terms(self, receiver: int) -> Iterator[tuple[int, int]]:
        """For each term the weight's place in its table and the sender's in the source. A sparse sum has
        the sender's at that same place of `senders`."""
        size, reach = self.size, self.reach
        if self.form == "fftcon":
            for sender in range(size):
                yield self._fft_weight(receiver - sender), sender
        elif self.form.endswith("conv"):
            for weight, sender in enumerate(range(receiver - reach, receiver + reach + 1)):
                if self.ends == "p":
                    yield weight, sender % size
                elif self.ends == "e" and abs(sender) < 2 * size:
                    yield weight, abs(sender) if abs(sender) < size else abs(2 * size - 2 - abs(sender))
                elif 0 <= sender < size:
                    yield weight, sender
        else:
            yield from ((receiver * reach + term, term) for term in range(reach))

    def _fft_weight(self, distance: int) -> int:
        if self.ends != "p":
            return self.size + distance
        ahead, half = distance % self.size, self.size // 2
        return ahead + half if ahead <= half else ahead - half - 1


def read_sum(text: str) -> Sum:
    match = re.fullmatch(r"(\w+)\((.*)\)[;,]?", "".join(text.split()))
    # XPPAUT knows a form by its first four letters.
    form = next((form for form in _FORMS if match and match[1][:4] == form[:4]), None)
    if not match or not form:
        raise ExpressionError(f"special sums other than {', '.join(_FORMS)} are not supported.")
    roles, given = _FORMS[form].split(), match[2].split(",")
    if len(given) != len(roles):
        raise ExpressionError(f"expected {form}({', '.join(roles)}).")
    names = dict(zip(roles, given, strict=True))
    size, reach, ends = names.pop("size"), names.pop("reach", "1"), names.pop("ends", "0")[:1]
    if not all(re.fullmatch("0*[1-9][0-9]*", count) for count in (size, reach)):
        raise ExpressionError(f"the sizes in {form} must be positive whole numbers, in digits.")
    if max(float(size), float(reach)) > LARGEST:
        raise ExpressionError(f"a size in {form} is above the limit of {LARGEST}.")
    if ends not in ("p", "0", "z") and (ends != "e" or form == "fftcon"):
        raise ExpressionError(f"the ends of {form} must be periodic or 0, or for conv even.")
    return Sum(form, int(size), reach=int(reach), ends=ends, **names)
