"""The even and the odd half of a parabolic cylinder function, as in the noncentral t, put together again.

Where their signs differ they cancel all but exp(-x) of their size, and what is left is Tricomi's U (DLMF 13.2.42).
"""

from __future__ import annotations

import itertools
import random
from fractions import Fraction

from pdfc.errors import LimitError
from pdfc.numeric.build import HALF, both, choose, instance, linear_parts, times
from pdfc.numeric.multiprecision.evaluation import evaluate
from pdfc.terms.terms import ONE, ZERO, Term, make, num, postorder, replaced, summed
from pdfc.terms.types import INT

_THREE_HALVES = num(Fraction(3, 2))
_ANALYTIC = ("num", "var", "pi", "add", "sub", "mul", "div", "neg", "power", "sqrt", "exp", "gamma")
_PROBES = 3


def with_halves_joined(total: Term) -> Term:
    parts = {times(num(c), part): _half_in(part) for part, c in linear_parts(total).items()}
    for (first, even), (second, odd) in itertools.permutations(parts.items(), 2):
        if even and odd and even.args[1:] == (HALF, odd.args[2]) and odd.args[1] is _THREE_HALVES:
            a, _, x = even.args
            p, q = replaced(first, {even: ONE}), replaced(second, {odd: ONE})
            if _agree(instance("a + 1/2", [a]), odd.args[0]) and _agree(
                instance("4*b*(c*gamma(a + 1/2))^2", [a, x, p]), instance("(b*gamma(a))^2", [a, q])
            ):
                cancels = both(instance("a > 0 and b > 0", [a, x]), make("lt", times(p, q), ZERO))
                joined = instance("c*gamma(a + 1/2)*hyperu(a, 1/2, b)/sqrt(pi)", [a, x, p])
                rest = [part for part in parts if part not in (first, second)]
                return summed([*rest, choose(cancels, joined, make("add", first, second))])
    return total


def _half_in(part: Term) -> Term | None:
    """The factor above the line that is Kummer's function, if there is just one."""
    if part.op in ("mul", "div", "neg"):
        found = [arg for arg in part.args if arg.uses("hyp1f1")]
        return (
            _half_in(found[0])
            if len(found) == 1 and not (part.op == "div" and found[0] is part.args[1])
            else None
        )
    return part if part.op == "hyp1f1" else None


def _agree(a: Term, b: Term) -> bool:
    """Whether two analytic formulas are the same, which a few generic points show."""
    difference, draw = make("sub", a, b), random.Random(0)
    if any(part.op not in _ANALYTIC for part in postorder(difference)):
        return False
    for _ in range(_PROBES):
        point = {x: Fraction(draw.randrange(3, 30), 1 if x.type == INT else 7) for x in difference.variables}
        try:
            if not abs(evaluate(make("div", a, b), point, digits=30) - 1) < 1e-20:
                return False
        except LimitError:
            return False
    return True
