"""Terms of the density language at random, and exact comparison of their values."""

from fractions import Fraction

import mpmath

import pdfc
from pdfc.frontend.reading import parse_term
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.terms.terms import var
from pdfc.terms.types import BOOL, INT, REAL

TYPES = {"x": REAL, "y": REAL, "n": INT, "p": BOOL}
VALUES = {
    "x": [0, 1, -1, 2, Fraction(1, 2), Fraction(-1, 2), Fraction(7, 3), -2, Fraction(-5, 3), 3],
    "y": [0, 1, -1, 2, Fraction(1, 2), Fraction(-3, 7), 4],
    "n": [0, 1, -1, 2, 3, -2],
    "p": [True, False],
}
NUMBERS = (
    *["(@ + @)", "(@ - @)", "(@*@)", "([#]*@)"] * 3, "(@/@)", "(1/@)", "(-@)", "(@^2)", "(@^3)", "(@^(-2))",
    "(@^(1/2))", "(@^(3/2))", "(@^(-1/3))", "(@^n)", "(2^@)", "(x^y)", "exp(@)", "ln(@)", "sqrt(@)", "abs(@)",
    "min(@, @)", "max(@, @)", "floor(@)", "erf(@)", "erfc(@)", "gamma(n + 2)", "fact(n)", "binom(3, n)",
    "pow(@, n)", "(if # then @ else @)", "[#]", "sum(k, n, 3, k*@)", "integral(t, 0, x, t*@)",
    "integral(t, y, 2, [t < x]*@)",
)  # fmt: skip
CONDITIONS = (
    *["@ < @", "@ <= @", "@ > 0", "0 <= @ <= 1"] * 2,
    "@ == @",
    "@ != @",
    "p",
    "(# and #)",
    "(# or #)",
    "(not #)",
)
LEAVES = ("x", "x", "x", "y", "y", "n", "0", "1", "2", "(1/2)", "(-1)")


def random_text(random, depth, hole="@"):
    if depth <= 0 or (hole == "@" and random.random() < 0.15):
        return random.choice(LEAVES) if hole == "@" else f"{random.choice('xyn')} > {random.choice('01')}"
    template = random.choice(NUMBERS if hole == "@" else CONDITIONS)
    return "".join(random_text(random, depth - 1, c) if c in "@#" else c for c in template)


def random_term(random, depth=3, hole="@"):
    return parse_term(random_text(random, depth, hole), TYPES)


def random_points(random, count):
    return [
        {var(name, TYPES[name]): random.choice(values) for name, values in VALUES.items()}
        for _ in range(count)
    ]


def value_at(term, point):
    """An mpmath number or a bool; None where the evaluator cannot reach it."""
    try:
        value = evaluate(term, point)
    except pdfc.LimitError:
        return None
    return mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


def differ_at(a, b, points):
    """A point at which two terms differ, or None."""
    for point in points:
        first, second = value_at(a, point), value_at(b, point)
        if first is not None and second is not None and abs(first - second) > 1e-11 * max(1, abs(first)):
            return point
    return None
