"""Other spellings of a term with sines, cosines and tangents of one variable."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import LARGE_EXPANSION
from pdfc.rewrites.algebra.poly import NIL, Monomial, Poly, atom, content, quotient, total
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.terms.terms import (
    BINDERS,
    ONE,
    ZERO,
    Term,
    make,
    operator_bits,
    postorder,
    replaced,
    substitute,
    var,
)

WAVES = ("sin", "cos", "tan")
_WAVY = operator_bits(*WAVES)
MAX_MULTIPLE = 8
_MAX_DEGREE = 24
# They stand for the sine and the cosine of one angle, and for one function of it.
SINE, COSINE, VALUE = var("%sine"), var("%cosine"), var("%value")

_OF_SUM = {"sin": "a*d + b*c", "cos": "b*d - a*c"}  # of two angles, with the sines a, c and the cosines b, d
_PRODUCTS = {
    ("sin", "sin"): "(cos(a - b) - cos(a + b))/2",
    ("cos", "cos"): "(cos(a - b) + cos(a + b))/2",
    ("cos", "sin"): "(sin(a + b) - sin(a - b))/2",
}
_AMPLITUDE_AND_PHASE = ("sqrt(a^2 + b^2)", "atan2(b, a)")  # of a*cos(u) + b*sin(u)
# The sine and the cosine of an angle in the first quadrant, by the value `a` of one function of it.
BY_ONE_FUNCTION = {
    "cos": ("sqrt(1 - a^2)", "a"),
    "sin": ("a", "sqrt(1 - a^2)"),
    "tan": ("a/sqrt(1 + a^2)", "1/sqrt(1 + a^2)"),
}
# What becomes of the signs of the sine and the cosine between the two angles with one value of the function.
_OTHER_ANGLE = {"cos": (True, False), "sin": (False, True), "tan": (True, True)}


def waves_in(term: Term, x: Term) -> list[Term]:
    return [part for part in postorder(term, using=_WAVY) if part.op in WAVES and part.has(x)]


def by_addition(op: str, sine: Term, cosine: Term, count: int, phase: Term) -> Term:
    """The function of `count` times an angle with this sine and cosine, plus the phase."""
    pair = (ZERO, ONE) if phase is ZERO else (make("sin", phase), make("cos", phase))
    step = (sine if count > 0 else make("neg", sine), cosine)
    for _ in range(abs(count)):
        pair = (applied(_OF_SUM["sin"], [*pair, *step]), applied(_OF_SUM["cos"], [*pair, *step]))
    return make("div", *pair) if op == "tan" else pair[op == "cos"]


@dataclass(frozen=True)
class OneAngle:
    """A term as `body`, in which `SINE` and `COSINE` are those of `angle`."""

    angle: Poly
    body: Term
    facts: Facts

    @cached_property
    def _inside(self) -> Facts:
        scope = self.facts.almost_everywhere(VALUE)
        return scope.assume(atom(VALUE) + 1, POSITIVE).assume(-atom(VALUE) + 1, POSITIVE)  # type: ignore[union-attr,return-value]

    def at(self, sine: Term, cosine: Term) -> Term:
        return substitute(self.body, {SINE: sine, COSINE: cosine})

    def has_symmetry(self, op: str, sign: int = 1) -> bool:
        """Whether the term is `sign` times itself at the other angle with the same value of this function."""
        parts = [
            make("neg", v) if flip else v for v, flip in zip((SINE, COSINE), _OTHER_ANGLE[op], strict=True)
        ]
        scope = self.facts.almost_everywhere(SINE).almost_everywhere(COSINE)
        return scope.vanishes(scope.normal(self.at(*parts)) - scope.normal(self.body).scale(sign))

    def through(self, op: str) -> Poly:
        """As a function of `op(angle)` alone, given that symmetry. It is right for almost every angle."""
        scope = self.facts.almost_everywhere(VALUE) if op == "tan" else self._inside
        value = scope.normal(self.at(*[applied(text, [VALUE]) for text in BY_ONE_FUNCTION[op]]))
        return self.facts.normal(substitute(scope.canonical(value).term, {VALUE: make(op, self.angle.term)}))


def of_one_angle(term: Term, x: Term, facts: Facts) -> OneAngle | None:
    """None unless each angle with x in it is a small multiple of one, plus a phase."""
    waves = waves_in(term, x)
    if not waves or term.uses(*BINDERS) or any(waves_in(wave.args[0], x) for wave in waves):
        return None
    angles = [facts.expand(facts.normal(wave.args[0]), variable=x) for wave in waves]
    phases = [facts.collect(angle, x).get((), NIL) for angle in angles]
    if any(angle == phase for angle, phase in zip(angles, phases, strict=True)):
        return None
    rates, shapes = zip(*[(a - p).primitive() for a, p in zip(angles, phases, strict=True)], strict=True)
    unit = content(rates)
    counts = [int(quotient(rate, unit)) for rate in rates]
    if len(set(shapes)) > 1 or max(map(abs, counts)) > MAX_MULTIPLE:
        return None
    # A wave in an exponent is the hardest to move, so the others take its phase.
    raised = set(postorder(*[part for part in postorder(term) if part.op == "exp"]))
    first = min(
        range(len(waves)), key=lambda i: (abs(counts[i]), waves[i] not in raised, phases[i].term.size)
    )
    origin = phases[first].scale(quotient(1, counts[first]))
    parts = {
        wave: by_addition(wave.op, SINE, COSINE, n, (phase - origin.scale(n)).term)
        for wave, n, phase in zip(waves, counts, phases, strict=True)
    }
    return OneAngle(shapes[0].scale(unit) + origin, replaced(term, parts), facts)


def without_products(poly: Poly, x: Term, facts: Facts) -> Poly:
    """With each product of sines and cosines of x as a sum of single ones."""
    for _ in range(_MAX_DEGREE):
        poly = facts.expand(poly, LARGE_EXPANSION, x)
        parts = [_one_product(monomial, x, facts).scale(weight) for monomial, weight in poly.terms.items()]
        if (plainer := total(parts)) == poly:
            break
        poly = facts.rewritten(plainer)
    return poly


def _one_product(monomial: Monomial, x: Term, facts: Facts) -> Poly:
    waves = [
        base
        for base, exponent in monomial
        if base.op in ("sin", "cos") and base.has(x) and isinstance(exponent, int) and exponent <= _MAX_DEGREE
        for _ in range(exponent)
    ]
    if len(waves) < 2:
        return Poly({monomial: 1})
    a, b = pair = sorted(waves[:2], key=lambda wave: wave.op)
    lowered = [(base, exponent - pair.count(base)) for base, exponent in monomial]
    rest = Poly({tuple(factor for factor in lowered if factor[1] != 0): 1})
    return facts.times(rest, facts.normal(applied(_PRODUCTS[a.op, b.op], [a.args[0], b.args[0]])))


def with_one_wave(poly: Poly, x: Term, facts: Facts) -> Iterator[Poly]:
    """Spellings of a term with several waves of x that have a single one. They are right for almost every x."""
    if len(waves_in(poly.term, x)) < 2:
        return
    if (single := _as_one_harmonic(poly, x, facts)) is not None:
        yield single
    if (one := of_one_angle(poly.term, x, facts)) and not one.body.has(x):
        yield from (one.through(op) for op in BY_ONE_FUNCTION if one.has_symmetry(op))


def _as_one_harmonic(poly: Poly, x: Term, facts: Facts) -> Poly | None:
    """`a*cos(u) + b*sin(u) + c` as one cosine with an amplitude and a phase."""
    poly = without_products(poly, x, facts)
    if len(waves_in(poly.term, x)) < 2:
        return poly
    one = of_one_angle(poly.term, x, facts)
    if one is None or one.body.has(x) or (by_sine := facts.linear(facts.normal(one.body), SINE)) is None:
        return None
    b, by_cosine = by_sine[0], facts.linear(by_sine[1], COSINE)
    if by_cosine is None or b.has(COSINE):
        return None
    a, c = by_cosine
    shared, rest = facts.common_factor(facts.times(a, atom(COSINE)) + facts.times(b, atom(SINE)))
    if not a or not b or (line := facts.linear(rest, SINE)) is None:
        return None
    weights = [substitute(line[1].term, {COSINE: ONE}), line[0].term]
    size, phase = (facts.rewritten(facts.normal(applied(text, weights))) for text in _AMPLITUDE_AND_PHASE)
    wave = facts.normal(make("cos", (one.angle - phase).term))
    return facts.times(facts.mul(shared, size), wave) + c
