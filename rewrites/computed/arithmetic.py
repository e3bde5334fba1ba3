"""Rules that bring arithmetic, and the arguments of functions, into normal form."""

from __future__ import annotations

import math
from fractions import Fraction

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.piecewise import compact
from pdfc.rewrites.algebra.poly import NIL, UNITY, Poly, atom, magnitude, total
from pdfc.rewrites.algebra.radicals import prime_powers
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.terms.terms import PI, Term, make, num, postorder, product

# Past this, `gamma(n)` reads better than its digits.
_FOLDED_GAMMA = 36


def collect(term: Term, facts: Facts) -> Term | None:
    return compact(facts.normal(term), facts).term if term.type.numeric else None


def fold_function(term: Term, facts: Facts) -> Term | None:
    """The exact value of gamma, fact, ln or floor of what is constant, or near enough for a floor."""
    if term.op != "floor" and term.mask:
        return None
    argument = facts.normal(term.args[0])
    if term.op == "fact" and argument.number is not None:
        return fold_function(make("gamma", num(max(argument.number, 0) + 1)), facts)
    value = argument.number
    if term.op == "floor":
        return _known_floor(argument, facts)
    if value is None:
        return None
    if term.op == "ln":
        if value <= 0 or value == 1:
            return None
        return total(atom(make("ln", num(p))).scale(count) for p, count in prime_powers(value)).term
    if magnitude(value) > _FOLDED_GAMMA or (0 < value < 1 and value.denominator > 2):
        return None
    if value.denominator == 1:
        return num(math.factorial(int(value) - 1) if value > 0 else 0)
    start = Fraction(value) % 1
    rising = math.prod((start + step for step in range(math.floor(value))), start=Fraction(1))
    falling = math.prod((value + step for step in range(-math.floor(value))), start=Fraction(1))
    return product(
        [num(rising / falling), make("sqrt", PI) if value.denominator == 2 else make("gamma", num(start))]
    )


def _known_floor(argument: Poly, facts: Facts) -> Term | None:
    """The floor of what lies between two neighbouring whole numbers, which may be n and n + 1."""
    linked = [
        v for key in facts.known if key.mask & argument.mask for v in key.variables if v.type.kind == "int"
    ]
    for origin in (NIL, *map(atom, dict.fromkeys(linked))):
        low, high, _, high_open = facts.interval(argument - origin)
        if not isinstance(low, float) and not isinstance(high, float):
            highest = math.ceil(high) - 1 if high_open else math.floor(high)
            if math.floor(low) == highest:
                return (origin + highest).term
    return None


def isolate_logarithms(term: Term, facts: Facts) -> Term | None:
    """`exp(a + c*ln(u))` as `exp(a)*exp(c*ln(u))`, unless the exponent has a higher power of ln(u) too."""
    if not term.uses("ln"):
        return None
    if term.op == "power" and term.args[0].op == "num" and term.args[0].value > 0:
        # 2^(ln(u)/ln(2))
        exponent = facts.mul(facts.normal(term.args[1]), facts.normal(make("ln", term.args[0])))
        plainer = (
            sum(b.op == "ln" for b, _ in exponent.factors()) == 1 and exponent.term.size < term.args[1].size
        )
        return make("exp", exponent.term) if plainer else None
    if term.op != "exp":
        return None
    exponent = facts.normal(term.args[0])
    factors = exponent.factors()
    for logarithm, _ in factors:
        if logarithm.op != "ln" or facts.sign_of(logarithm.args[0]) != POSITIVE:
            continue
        rows = {m: c for m, c in exponent.terms.items() if (logarithm, 1) in m}
        weight = Poly({tuple(f for f in m if f[0] is not logarithm): c for m, c in rows.items()})
        mixed = any(base.op == "ln" for base, _ in weight.factors())
        rest = exponent - Poly(rows)
        if not mixed and logarithm not in postorder(rest.term, weight.term):
            alone = make("exp", logarithm if weight == UNITY else make("mul", weight.term, logarithm))
            return make("mul", make("exp", rest.term), alone) if rest else alone
    return None
