"""The table of inverses: the stretches on which each function is monotone. Formulas are in its value `a`.

Powers, exponentials and logarithms are not here, because the normal form takes them apart.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from pdfc.frontend.reading import applied, read_formula
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import NIL, Poly
from pdfc.rewrites.algebra.signs import NEGATIVE, POSITIVE
from pdfc.terms.terms import Term, make

# A longer range of an angle is not written out.
_MAX_STRETCHES = 12


@dataclass(frozen=True)
class Stretch:
    """An end that is "" is infinite. `slope` is the size of the derivative of the inverse."""

    operands: tuple[str, str]
    values: tuple[str, str]
    direction: int
    inverse: str
    slope: str

    def takes(self, value: Term) -> list[Term]:
        """The conditions for a value to be strictly between the ends."""
        least, most = self.values
        return [applied(text, [value]) for text in (f"{least} < a", f"a < {most}") if least]


_ALL, _UNIT, _HALF_TURN = ("", ""), ("-1", "1"), ("-pi/2", "pi/2")
_ARC = "1/sqrt(1 - a^2)"

# fmt: off
STRETCHES = {
    "sin":    (Stretch(_HALF_TURN,         _UNIT,       POSITIVE, "asin(a)",      _ARC),
               Stretch(("pi/2", "3*pi/2"), _UNIT,       NEGATIVE, "pi - asin(a)", _ARC)),
    "cos":    (Stretch(("-pi", "0"),       _UNIT,       POSITIVE, "-acos(a)",     _ARC),
               Stretch(("0", "pi"),        _UNIT,       NEGATIVE, "acos(a)",      _ARC)),
    "tan":    (Stretch(_HALF_TURN,         _ALL,        POSITIVE, "atan(a)",      "1/(1 + a^2)"),),
    "asin":   (Stretch(_UNIT,              _HALF_TURN,  POSITIVE, "sin(a)",       "cos(a)"),),
    "acos":   (Stretch(_UNIT,              ("0", "pi"), NEGATIVE, "cos(a)",       "sin(a)"),),
    "atan":   (Stretch(_ALL,               _HALF_TURN,  POSITIVE, "tan(a)",       "1 + tan(a)^2"),),
    "erf":    (Stretch(_ALL,               _UNIT,       POSITIVE, "erfinv(a)",    "sqrt(pi)*exp(erfinv(a)^2)/2"),),
    "erfinv": (Stretch(_UNIT,              _ALL,        POSITIVE, "erf(a)",       "2*exp(-a^2)/sqrt(pi)"),),
}
# fmt: on
# In multiples of pi. Each stretch of these functions is pi long.
PERIODS = {"sin": 2, "cos": 2, "tan": 1}


class Placed(NamedTuple):
    """A stretch, moved by a number of periods."""

    stretch: Stretch
    shift: Poly = NIL

    def ends(self, facts: Facts) -> list[Poly]:
        return [facts.normal(read_formula(end)) + self.shift for end in self.stretch.operands if end]

    def inverse(self, value: Term) -> Term:
        principal = applied(self.stretch.inverse, [value])
        return make("add", principal, self.shift.term) if self.shift else principal

    def holds(self, operand: Poly, facts: Facts) -> bool:
        """Whether the operand is sure to be on the stretch or at an end of it."""
        sides = zip(self.ends(facts), (NEGATIVE, POSITIVE), strict=False)
        return not any(facts.sign(operand - end) & beyond for end, beyond in sides)


def stretches_met(op: str, operand: Poly, facts: Facts) -> list[Placed] | None:
    """In rising order, all that the operand may be on; None if they are many."""
    if op not in PERIODS:
        return [Placed(stretch) for stretch in STRETCHES[op]]
    pi = facts.normal(read_formula("pi"))
    start = facts.normal(read_formula(STRETCHES[op][0].operands[0]))
    low, high = facts.interval(operand - start)[:2]
    if not -1e9 < low <= high < 1e9 or high - low > _MAX_STRETCHES * math.pi:
        return None
    found = []
    for count in range(math.floor(low / math.pi - 1e-6), math.floor(high / math.pi + 1e-6) + 1):
        turns, position = divmod(count, PERIODS[op])
        found.append(Placed(STRETCHES[op][position], pi.scale(turns * PERIODS[op])))
    return [placed for placed in found if placed.holds(operand, facts)][:1] or found
