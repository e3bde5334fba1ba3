"""Changes between a radius and an angle and the two coordinates of their point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.terms.terms import (
    ONE,
    PI,
    Term,
    fresh,
    make,
    num,
    postorder,
    product,
    replaced,
    substitute,
    summed,
)
from pdfc.terms.types import INT

# A longer range of an angle gives a sum.
_MAX_TURNS = 6


class ToPolar(NamedTuple):
    """Two draws in terms of a radius and an angle, and the weight that these have."""

    arc: Term
    draws: dict[Term, Term]
    weight: Term


def to_polar(
    values: Sequence[Term], draws: Sequence[Term], radius: Term, angle: Term, scope: Facts
) -> ToPolar | None:
    """For a point that is an affine image of two draws, if the values have its angle or its direction."""
    for up, across in _points(values, draws):
        for x, y in combinations([draw for draw in draws if up.has(draw) or across.has(draw)], 2):
            first, second = (_plane(scope.normal(side), x, y, scope) for side in (up, across))
            if first is None or second is None:
                continue
            (a, b, e), (c, d, f) = first, second
            if scope.sign_of(determinant := _cross(a, b, c, d)) & NULL:
                continue
            u, v = applied("a*sin(b) - c", [radius, angle, e]), applied("a*cos(b) - c", [radius, angle, f])
            moved = {x: _cross(u, b, v, d), y: _cross(a, u, c, v)}
            weight = applied("[a > 0]*[-pi < b < pi]*(a/abs(c))", [radius, angle, determinant])
            arc = make("atan2", up, across)
            return ToPolar(arc, {draw: make("div", top, determinant) for draw, top in moved.items()}, weight)
    return None


def _cross(*entries: Term) -> Term:
    return applied("a*d - b*c", entries)


def _points(values: Sequence[Term], draws: Sequence[Term]) -> Iterator[tuple[Term, Term]]:
    """The operands of each `atan2`; then each pair of draws that is divided by its length, or the like."""
    parts = list(postorder(*values))
    yield from (part.args for part in parts if part.op == "atan2")  # type: ignore[misc]
    for part in parts:
        squared = [_squared(arg) for arg in part.args] if part.op == "add" else [None]
        if len(set(squared)) == 2 and all(draw in draws for draw in squared):
            x, y = squared
            is_rooted = any(p.op == "sqrt" and part in postorder(p) for p in parts)
            if x and y and is_rooted and any(v.has(x) or v.has(y) for v in _without(part, values)):
                yield y, x


def _squared(term: Term) -> Term | None:
    is_square = (term.op == "power" and term.args[1] is num(2)) or (
        term.op == "mul" and len({*term.args}) == 1
    )
    return term.args[0] if is_square else None


def _without(part: Term, values: Sequence[Term]) -> list[Term]:
    """Those of the values that have the part, with 1 in its place."""
    return [replaced(value, {part: ONE}) for value in values if part in postorder(value)]


def _plane(poly: Poly, x: Term, y: Term, scope: Facts) -> tuple[Term, Term, Term] | None:
    """`(a, b, c)` with `poly = a*x + b*y + c`."""
    first = scope.linear(poly, x)
    second = first and scope.linear(first[1], y)
    return (
        (first[0].term, second[0].term, second[1].term) if first and second and not first[0].has(y) else None
    )


class FromPolar(NamedTuple):
    """The equations at `positions` say that the point at `radius` and `angle` is (`across`, `up`).

    `stretch` is the area in their two results of a unit square of those coordinates.
    """

    positions: tuple[int, int]
    radius: Term
    angle: Term
    across: Term
    up: Term
    stretch: Term

    def density(self, polar: Term, radius: Term, angle: Term, scope: Facts) -> Term:
        """From that of the radius and the angle. A negative radius turns the point by pi."""
        length, arc = (applied(text, [self.across, self.up]) for text in ("sqrt(a^2 + b^2)", "atan2(b, a)"))
        low, high = scope.interval(scope.normal(self.angle))[:2]
        parts = []
        for side, signed, half in ((POSITIVE, length, 0), (NEGATIVE, make("neg", length), 1)):
            if not scope.sign_of(self.radius) & side:
                continue
            turns = fresh("k", INT, polar, length, arc)
            turned = make("add", arc, product([applied("2*a + b", [turns, num(half)]), PI]))
            term = substitute(polar, {radius: signed, angle: turned})
            if -1e9 < low <= high < min(low + 2 * math.pi * _MAX_TURNS, 1e9):
                first, last = (
                    round((end / math.pi - half) / 2 + slack) for end, slack in ((low, -1e-6), (high, 1e-6))
                )
                parts += [substitute(term, {turns: num(count)}) for count in range(first, last + 1)]
            else:
                parts.append(make("total", turns, term))
        return make("div", summed(parts), make("mul", length, self.stretch))


def from_polar(
    polys: Sequence[Poly], points: Sequence[Term], draws: Sequence[Term], scope: Facts
) -> FromPolar | None:
    """For two results `r*cos(t) + a` and `s*r*sin(t) + b`, where a, b and s hold no draw."""
    drawn = sum(draw.mask for draw in draws)
    reals = sum(draw.mask for draw in draws if draw.type.kind == "real")
    for i, j in permutations(range(len(polys)), 2):
        for cosine in [base for base, _ in polys[i].factors() if base.op == "cos" and base.mask & reals]:
            first = _multiple_of(cosine, polys[i], scope)
            second = _multiple_of(make("sin", cosine.args[0]), polys[j], scope)
            if first is None or second is None or (first[1].mask | second[1].mask) & drawn:
                continue
            (radius, a), (other, b) = first, second
            inside = scope
            for draw in draws:
                inside = inside.almost_everywhere(draw)
            ratio = inside.div(other, radius)
            if radius.mask & reals and not ratio.mask & drawn and not scope.sign(ratio) & NULL:
                across = make("sub", points[i], a.term)
                up = make("div", make("sub", points[j], b.term), ratio.term)
                return FromPolar((i, j), radius.term, cosine.args[0], across, up, make("abs", ratio.term))
    return None


def _multiple_of(wave: Term, poly: Poly, scope: Facts) -> tuple[Poly, Poly] | None:
    """`(a, b)` with `poly = a*wave + b`, where a is not 0."""
    weight = Poly({tuple(f for f in m if f != (wave, 1)): c for m, c in poly.terms.items() if (wave, 1) in m})
    return (weight, Poly({m: c for m, c in poly.terms.items() if (wave, 1) not in m})) if weight else None
