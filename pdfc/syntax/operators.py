"""The table of operators. Each is total: outside its domain it gives 0 unless its entry says otherwise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

# A sort is `number` (int or real), `int`, `bool`, `pair` or `any`.
Sort = Literal["number", "int", "bool", "pair", "any"]
# `closed`: an int if every operand is one, else a real. `structural`: read off the operands' types.
Result = Literal["real", "int", "bool", "closed", "structural"]


@dataclass(frozen=True)
class Operator:
    """`name` is the `op` of a term; `symbol` is how it is written, if that is not as `name(...)`."""

    name: str
    operands: tuple[Sort, ...]
    result: Result
    meaning: str
    symbol: str | None = None
    in_programs: bool = False


_1: tuple[Sort, ...] = ("number",)
_2: tuple[Sort, ...] = ("number", "number")
_3: tuple[Sort, ...] = ("number", "number", "number")

OPERATORS = {
    operator.name: operator
    for operator in (
        Operator("add", _2, "closed", "a + b", "+", True),
        Operator("sub", _2, "closed", "a - b", "-", True),
        Operator("mul", _2, "closed", "a * b", "*", True),
        Operator("div", _2, "real", "a / b; 0 when b = 0", "/", True),
        Operator("neg", _1, "closed", "-a", "-", True),
        Operator("power", _2, "structural", "a ^ b; 0 ^ 0 = 1; 0 where no real power exists", "^", True),
        Operator("pow", ("number", "int"), "closed", "a ^ b for b >= 0, else 0", None, True),
        Operator("exp", _1, "real", "e ^ a", None, True),
        Operator("ln", _1, "real", "the natural logarithm; 0 for a <= 0", None, True),
        Operator("sqrt", _1, "real", "the square root; 0 for a < 0", None, True),
        Operator("abs", _1, "closed", "the absolute value", None, True),
        Operator("min", _2, "closed", "the smaller", None, True),
        Operator("max", _2, "closed", "the larger", None, True),
        Operator("floor", _1, "int", "the largest int that is at most a", None, True),
        Operator("fact", _1, "closed", "gamma(a + 1) for a >= 0, else 1", None, True),
        Operator("lt", _2, "bool", "a < b", "<", True),
        Operator("le", _2, "bool", "a <= b", "<=", True),
        Operator("eq", ("any", "any"), "bool", "a == b", "==", True),
        Operator("ne", ("any", "any"), "bool", "a != b", "!=", True),
        # A chain is one node so that extraction sees its printed size.
        Operator("lt_lt", _3, "bool", "a < b < c", "< <"),
        Operator("lt_le", _3, "bool", "a < b <= c", "< <="),
        Operator("le_lt", _3, "bool", "a <= b < c", "<= <"),
        Operator("le_le", _3, "bool", "a <= b <= c", "<= <="),
        Operator("and", ("bool", "bool"), "bool", "both", "and", True),
        Operator("or", ("bool", "bool"), "bool", "either", "or", True),
        Operator("not", ("bool",), "bool", "the opposite", "not", True),
        Operator("if", ("bool", "any", "any"), "structural", "b if a, else c", "if", True),
        Operator("bracket", ("bool",), "int", "1 if a, else 0", "[]"),
        Operator("pair", ("any", "any"), "structural", "the pair", "(,)", True),
        Operator("fst", ("pair",), "structural", "the first part", None, True),
        Operator("snd", ("pair",), "structural", "the second part", None, True),
        Operator("inl", ("any",), "structural", "the left case of a sum", None, True),
        Operator("inr", ("any",), "structural", "the right case of a sum", None, True),
        Operator("erf", _1, "real", "the error function"),
        Operator("erfc", _1, "real", "1 - erf(a)"),
        Operator("atan", _1, "real", "the inverse tangent"),
        Operator("asin", _1, "real", "the inverse sine; 0 for abs(a) > 1"),
        Operator("gamma", _1, "real", "the gamma function; 0 at its poles"),
        Operator("digamma", _1, "real", "the derivative of ln(abs(gamma(a))); 0 at its poles"),
        Operator("binom", _2, "real", "gamma(a + 1) / (gamma(b + 1) * gamma(a - b + 1))"),
        Operator("gammainc", _2, "real", "the regularised lower incomplete gamma; 0 unless a > 0, b >= 0"),
        Operator("gammaincc", _2, "real", "the regularised upper incomplete gamma; 0 unless a > 0, b >= 0"),
        Operator(
            "betainc", _3, "real", "the regularised incomplete beta at c; 0 unless a, b > 0, 0 <= c <= 1"
        ),
        Operator("besselk", _2, "real", "the modified Bessel function K of order a; 0 for b <= 0"),
        Operator("besseli", _2, "real", "the modified Bessel function I of order a; 0 for b < 0 or at a pole"),
        Operator("expint", _1, "real", "the exponential integral E1; 0 for a <= 0"),
    )
}

CHAINS = {"lt_lt": ("lt", "lt"), "lt_le": ("lt", "le"), "le_lt": ("le", "lt"), "le_le": ("le", "le")}

# Conditions of rules that are about a term, not about its value, with their numbers of arguments.
PREDICATES = {
    "integer": 1,  # is a whole number at every point
    "number": 1,  # is a rational literal
    "free_of": 2,  # the first does not depend on the variable that is the second
    "distinct": 2,  # are two different variables
}
