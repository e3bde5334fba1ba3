"""Ways to write `f(x)` as a simpler function of a new variable w, in which `f(x) = t` may then be solved."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.algebra.poly import NIL, Poly, atom, content, quotient
from pdfc.rewrites.algebra.signs import NULL, POSITIVE
from pdfc.rewrites.computed.surds import radicands
from pdfc.terms.terms import ONE, Term, make, num, postorder, replaced, substitute


class Renaming(NamedTuple):
    """f is `term` where `inner`, in x, equals `value`, in w. `slope` is the size of the derivative of `value`."""

    inner: Poly
    term: Term
    positive: list[Term]  # w is the first of these, if there are any
    value: Term
    slope: Term


def renamings(poly: Poly, x: Term, w: Term, scope: Facts) -> Iterator[Renaming]:
    """Some may leave an x in their `term`."""
    parts = [part for part in postorder(poly.term) if part.has(x)]
    if exponentials := [part for part in parts if part.op == "exp"]:
        yield from _exponential(poly, exponentials, x, w, scope)
    yield from _symbolic_power(poly, parts, x, w, scope)
    for part in reversed(parts):
        if part.args and part.op not in ARITHMETIC and atom(part) != poly:
            is_positive = scope.sign_of(part) == POSITIVE
            yield Renaming(atom(part), replaced(poly.term, {part: w}), [w] * is_positive, w, ONE)
    roots = radicands(scope.expand(poly, variable=x), x)
    for root in roots if all(scope.sign_of(root) == POSITIVE for root in roots) else ():
        line = scope.linear(scope.normal(root), x)
        if line and not scope.sign(line[0]) & NULL:
            old = {x: applied("(a^2 - b)/c", [w, line[1].term, line[0].term])}
            positive = [w, *(substitute(other, old) for other in roots)]
            square, slope = applied("a^2", [w]), applied("2*a", [w])
            yield Renaming(scope.normal(root), substitute(poly.term, old), positive, square, slope)


def _exponential(poly: Poly, exponentials: list[Term], x: Term, w: Term, scope: Facts) -> Iterator[Renaming]:
    """`w = exp(g)`, if each outermost exponent is a multiple of g plus a constant."""
    outermost = [e for e in exponentials if not any(e in postorder(other.args[0]) for other in exponentials)]
    exponents = [scope.expand(scope.normal(part.args[0]), variable=x) for part in outermost]
    offsets = [scope.collect(exponent, x).get((), NIL) for exponent in exponents]
    if any(exponent == offset for exponent, offset in zip(exponents, offsets, strict=True)):
        return
    rates, shapes = zip(*[(e - o).primitive() for e, o in zip(exponents, offsets, strict=True)], strict=True)
    if len(set(shapes)) == 1:
        unit = content(rates)
        origin = offsets[0].scale(quotient(unit, rates[0]))
        powers = {
            part: applied("a^b*exp(c)", [w, num(count), (offset - origin.scale(count)).term])
            for part, rate, offset in zip(outermost, rates, offsets, strict=True)
            for count in [quotient(rate, unit)]
        }
        inner = shapes[0].scale(unit) + origin
        yield Renaming(inner, replaced(poly.term, powers), [w], make("ln", w), make("div", ONE, w))


def _symbolic_power(poly: Poly, parts: list[Term], x: Term, w: Term, scope: Facts) -> Iterator[Renaming]:
    """`w = u^g`, or `w = (u/v)^g`, if the exponents that are no numbers are multiples of g and their bases positive."""
    powers = [p for p in parts if p.op == "power" and p.args[1].variables and not p.args[1].has(x)]
    bases = list(dict.fromkeys(power.args[0] for power in powers))
    if len(powers) < 2 or len(bases) > 2 or any(scope.sign_of(base) != POSITIVE for base in bases):
        return
    rates, shapes = zip(*[scope.normal(power.args[1]).primitive() for power in powers], strict=True)
    if len(set(shapes)) > 1:
        return
    unit = content(rates)
    units = [make("power", base, shapes[0].scale(unit).term) for base in bases]
    below = units[1] if len(bases) == 2 else ONE
    changes = {
        power: applied("(a*b)^c", [w, below, num(quotient(rate, unit))])
        for power, rate in zip(powers, rates, strict=True)
        if power.args[0] is bases[0]
    }
    term = scope.pack(scope.normal(replaced(poly.term, changes))).term
    yield Renaming(scope.normal(make("div", units[0], below)), term, [w], w, ONE)
