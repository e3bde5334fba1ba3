"""Functions that are defined by others. Formulas are in the density language, over the operands `a` and `b`."""

from __future__ import annotations

from typing import NamedTuple


class Abbreviation(NamedTuple):
    arity: int
    meaning: str
    formula: str


# These are no operators: each is written out where it is read.
ABBREVIATIONS = {
    "ceil": Abbreviation(1, "the smallest int that is at least a", "-floor(-a)"),
    "floordiv": Abbreviation(2, "a // b", "floor(a/b)"),
    "mod": Abbreviation(2, "a % b", "(if b == 0 then 0 else a) - b*floor(a/b)"),
    "log10": Abbreviation(1, "the logarithm to the base 10; 0 for a <= 0", "ln(a)/ln(10)"),
    "sigmoid": Abbreviation(1, "1 / (1 + exp(-a))", "1/(1 + exp(-a))"),
    "logit": Abbreviation(1, "ln(a / (1 - a)); 0 unless 0 < a < 1", "ln(a/(1 - a))"),
    "normal_cdf": Abbreviation(1, "the probability that Gaussian(0, 1) is at most a", "erfc(-a/sqrt(2))/2"),
}

# These are operators, which stay as they are in a function of the parameters. The compiler writes out one of a draw.
OF_DRAWS = {
    "sinh": "(exp(a) - exp(-a))/2",
    "cosh": "(exp(a) + exp(-a))/2",
    "tanh": "1 - 2/(exp(2*a) + 1)",
    "round": "floor(a + 1/2) - [a/2 - 1/4 == floor(a/2 - 1/4)]",
}

# atan2(a, b)
QUADRANTS = (
    "if b > 0 then atan(a/b) else if b < 0 then (if a >= 0 then atan(a/b) + pi else atan(a/b) - pi) "
    "else if a > 0 then pi/2 else if a < 0 then -pi/2 else 0"
)
