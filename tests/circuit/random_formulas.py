"""Random formulas whose steps fall on borders, with their values by Python's own floats.

Random real numbers never land on a border, so most operands here are whole numbers and tenths, and many
operations are undone again, as in a / 49 * 49.
"""

import math
import operator
import random
from collections.abc import Callable
from typing import NamedTuple

PARAMETERS, VARIABLES = ("a", "b"), ("x", "y")
DERIVED = "(a/49+b)"  # the files call it d
NUMBERS = (1, 2, 3, 5, 7, 10, 49, 98, 1000, 0.1, 0.2, 0.3, 0.7, 1.1)
LARGEST = 1e5

ARITHMETIC = {
    "({}+{})": operator.add,
    "({}-{})": operator.sub,
    "({}*{})": operator.mul,
    "({}/{})": operator.truediv,
    "({}+{}+{})": lambda a, b, c: a + b + c,
    "({0}+{1}-{0})": lambda a, b: a + b - a,
    "({}*{}-{})": lambda a, b, c: a * b - c,
    "({0}*{1}-{1}*{0}+{2})": lambda a, b, c: a * b - b * a + c,
    "({}/{}/{})": lambda a, b, c: a / b / c,
    "({0}/{1}*{1})": lambda a, b: a / b * b,
    "({0}*{1}/{1})": lambda a, b: a * b / b,
    "(3*({}+{}))": lambda a, b: 3 * (a + b),
    "(-{})": operator.neg,
    "({}^2)": lambda a: a**2,
    "({}^3)": lambda a: a**3,
    "sqrt({0}*{0})": lambda a: math.sqrt(a * a),
    "abs({})": abs,
    "min({},{})": min,
    "max({},{})": max,
}
# FLOOR and IF are spelt by each format. A negative divisor of mod is left out, since there they differ.
STEPS = {
    "FLOOR({})": math.floor,
    "FLOOR(10*{})": lambda a: math.floor(10 * a),
    "FLOOR({}/{})": lambda a, b: math.floor(a / b),
    "FLOOR(2^mod(FLOOR({}),9))": lambda a: 2 ** (math.floor(a) % 9),
    "FLOOR(log10(10^mod(FLOOR({}),16)))": lambda a: math.floor(a) % 16,
    "mod({},abs({}))": lambda a, b: a % abs(b),
    "mod({0}*{1},abs({1}))": lambda a, b: a * b % abs(b),
    "heav({}-{})": lambda a, b: a - b >= 0,
    "sign({0}/{1}*{1}-{0})": lambda a, b: (a / b * b > a) - (a / b * b < a),
    "sign({0}*{1}/{1}-{0})": lambda a, b: (a * b / b > a) - (a * b / b < a),
    "({}<{})": operator.lt,
    "({}>={})": operator.ge,
    "(({0}+{1}-{1})=={0})": lambda a, b: a + b - b == a,
    "(({0}+{1}+{2})>({2}+{1}+{0}))": lambda a, b, c: a + b + c > c + b + a,
    "IF({0}*{1}/{1}-{0} THEN {2} ELSE 7)": lambda a, b, c: c if a * b / b - a else 7,
}
SPELLINGS = {
    "ode": {"FLOOR": "flr", "IF": "(if", " THEN ": ")then(", " ELSE 7)": ")else(7))"},
    "yaml": {"FLOOR": "floor", "IF": "where", " THEN ": ",", " ELSE ": ","},
}


class Formula(NamedTuple):
    text: str
    value: Callable[[dict], float]

    def spelt(self, language):
        text = self.text
        for word, own in SPELLINGS[language].items():
            text = text.replace(word, own)
        return text


def _drawn(draw, depth, names, forms=None):
    if not forms and (depth == 0 or draw.random() < 0.3):
        leaf = draw.choice(names) if names and draw.random() < 0.6 else draw.choice(NUMBERS)
        return Formula(str(leaf), lambda at: at[leaf] if leaf in names else float(leaf))
    forms = forms or (STEPS if draw.random() < 0.2 else ARITHMETIC)
    form = draw.choice(list(forms))
    count = form.count("{}") or sum(f"{{{k}}}" in form for k in range(3))
    parts = [_drawn(draw, depth - 1, names) for _ in range(count)]

    def value(at):
        found = float(forms[form](*(part.value(at) for part in parts)))
        if found and not 1 / LARGEST < abs(found) < LARGEST:
            raise OverflowError
        return found

    return Formula(form.format(*(part.text for part in parts)), value)


def places(count, seed=0):
    """Values of the names. Every other state is a real number that lies on no border."""
    draw, found = random.Random(seed), []
    for index in range(count):
        at = {name: draw.choice([1.0, 1.0, -1.0]) * draw.choice(NUMBERS) for name in PARAMETERS + VARIABLES}
        at |= {name: draw.uniform(-3, 3) for name in VARIABLES if index % 2}
        found.append(at | {"d": at["a"] / 49 + at["b"]})
    return found


def formulas(count, where, seed=0):
    """Formulas that end in a step and have a value at all these places. Of each three, one holds numbers
    alone, one parameters too, and one variables as well."""
    draw, found = random.Random(seed), []
    while len(found) < count:
        names = [(), (*PARAMETERS, "d"), (*PARAMETERS, "d", *VARIABLES)][len(found) % 3]
        formula = _drawn(draw, 3, names, STEPS)
        try:
            if len(formula.text) < 200 and all(math.isfinite(formula.value(at)) for at in where):
                found.append(formula)
        except ArithmeticError:
            continue
    return found


def ode_file(drawn, at):
    lines = [f"par a={at['a']},b={at['b']}", f"!d={DERIVED}", f"init x={at['x']},y={at['y']}", "x'=0", "y'=0"]
    return "\n".join(lines + [f"z{k}'={formula.spelt('ode')}" for k, formula in enumerate(drawn)])


def yaml_file(drawn):
    lines = ["size: 1", "parameters: {a: 1, b: 1}", f"functions: {{d: {DERIVED}}}", "cell:"]
    lines += ["  onset: {variable: x}", "  equations:", "    x: 0", "    y: 0"]
    return "\n".join(lines + [f"    z{k}: {formula.spelt('yaml')}" for k, formula in enumerate(drawn)])
