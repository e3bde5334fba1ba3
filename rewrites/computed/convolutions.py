"""A sum of many uniform draws in one step, where one convolution after another would multiply pieces."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Number, Poly, as_poly, magnitude, quotient, total
from pdfc.rewrites.algebra.signs import POSITIVE
from pdfc.rewrites.computed.draws import as_draw
from pdfc.rewrites.computed.nests import Nest, opened
from pdfc.rewrites.computed.populations import Operations, of_table
from pdfc.terms.arrays import listed, over
from pdfc.terms.terms import ONE, ZERO, Term, fresh, make, num, product, summed
from pdfc.terms.types import INT

# Fewer uniforms are quickly done by the table. Up to the second count, the polynomials are short and hardly cancel.
_MANY, _WRITTEN_OUT = 5, 12
_MAX_KNOTS = 1000
# Dice with fewer sums than this are a table.
_MANY_SUMS = 300


@dataclass(frozen=True)
class _Boxes:
    """`weight` times the density at `point` of a sum of uniforms from 0 to each of the `widths`, both included."""

    point: Poly
    widths: Counter[Poly]
    is_whole: bool
    weight: Number = 1

    @property
    def reach(self) -> Poly:
        return total(width.scale(count) for width, count in self.widths.items())

    def scaled(self, factor: Number) -> _Boxes:
        """The same function, as the density of a multiple of the sum."""
        if factor < 0:
            return replace(self, point=self.reach - self.point).scaled(-factor)
        if factor == 1:
            return self
        widths = Counter({width.scale(factor): count for width, count in self.widths.items()})
        return _Boxes(self.point.scale(factor), widths, self.is_whole, self.weight * factor)


def convolve_uniforms(term: Term, facts: Facts) -> Term | None:
    if term.integrals < _MANY - 1:
        return None
    nest = opened(term)
    boxes: dict[int, _Boxes] = {}
    guards: dict[int, list[Term]] = {}
    holding: dict[Term, set[int]] = {x: set() for x in nest.variables}
    for at, factor in enumerate(nest.factors):
        for x in factor.variables:
            holding.get(x, set()).add(at)
        if found := _as_boxes(factor, facts):
            boxes[at], guards[at] = found[0], [found[1]]
    if len(boxes) < _MANY:
        return None
    members = {at: [at] for at in boxes}
    gone: dict[int, list[Term]] = {at: [] for at in boxes}
    for x in reversed(nest.variables):
        pair = sorted(holding[x])
        if len(pair) != 2 or not all(at in boxes and not any(g.has(x) for g in guards[at]) for at in pair):
            continue
        kept, other = pair
        if (both := _convolved(boxes[kept], boxes[other], x, facts)) is not None:
            for y in boxes[other].point.term.variables + product(guards[other]).variables:
                if other in holding.get(y, ()):
                    holding[y] = holding[y] - {other} | {kept}
            boxes[kept] = both
            del boxes[other]
            guards[kept] = list(dict.fromkeys(guards[kept] + guards[other]))
            members[kept] += members.pop(other)
            gone[kept] += [x, *gone.pop(other)]
    factors, summed_out = list(nest.factors), set()
    for at, merged in boxes.items():
        if len(members[at]) >= _MANY and (density := _density(merged, term, facts)) is not None:
            for member in members[at]:
                factors[member] = ONE
            factors[at] = product([*guards[at], num(merged.weight), density])
            summed_out.update(gone[at])
    left = Nest([x for x in nest.variables if x not in summed_out], [f for f in factors if f is not ONE])
    return left.term if summed_out else None


def _as_boxes(factor: Term, facts: Facts) -> tuple[_Boxes, Term] | None:
    """With the bracket on its width. An even triangle is two uniforms."""
    for name in ("UniformReal", "UniformInt", "Triangular"):
        if draw := as_draw(name, factor):
            low, *middle, high = map(facts.normal, draw.parameters)
            widths = Counter(b - a for a, b in pairwise([low, *middle, high]))
            is_whole, width = name == "UniformInt", next(iter(widths))
            valid = make("le" if is_whole else "lt", ZERO, width.term)
            holds = facts.decide(valid)
            if len(widths) == 1 and holds is not False and (not is_whole or draw.point.type is INT):
                return _Boxes(facts.normal(draw.point) - low, widths, is_whole), make("bracket", valid)
    return None


def _convolved(a: _Boxes, b: _Boxes, x: Term, facts: Facts) -> _Boxes | None:
    """The integral of f(x + u)*g(v - x) is the density of the two sums together at u + v."""
    lines = [facts.linear(each.point, x) for each in (a, b)]
    slopes = [line[0].number for line in lines if line and line[0].number]
    if len(slopes) < 2 or not a.is_whole == b.is_whole == (x.type is INT):
        return None
    if a.is_whole and any(magnitude(slope) != 1 for slope in slopes):
        return None
    # The longer list of widths stays as it is, and x is scaled to suit it.
    if len(a.widths) < len(b.widths):
        a, b, slopes = b, a, slopes[::-1]
    b = b.scaled(quotient(-slopes[0], slopes[1]))
    weight = quotient(a.weight * b.weight, magnitude(slopes[0]))
    point = a.point + b.point
    return None if point.term.has(x) else _Boxes(point, a.widths + b.widths, a.is_whole, weight)


def _density(boxes: _Boxes, whole: Term, facts: Facts) -> Term | None:
    count, point = boxes.widths.total(), boxes.point.term
    [width, *other_widths] = boxes.widths
    if boxes.is_whole:
        is_result = not point.mask & ~whole.mask
        is_long = (boxes.reach.number or 0) >= _MANY_SUMS and count > _WRITTEN_OUT
        if not (is_result and is_long) or other_widths or type(width.number) is not int:
            return None
        return _of_dice(count, width.number + 1, point, facts)
    inside = make("bracket", make("le_le", ZERO, point, boxes.reach.term))
    if count > _WRITTEN_OUT and not other_widths:
        spline = make("irwinhall", num(count), facts.div(boxes.point, width).term)
        return product([inside, make("div", spline, width.term)])
    knots = _knots(boxes.widths)
    if knots is None or (other_widths and any(each.mask for each in boxes.widths)):
        return None
    volume = product(make("power", each.term, num(times)) for each, times in boxes.widths.items())
    scale = product([make("gamma", num(count)), volume])
    return product([inside, make("div", _truncated_powers(boxes, knots, facts), scale)])


def _truncated_powers(boxes: _Boxes, knots: dict[Poly, int], facts: Facts) -> Term:
    degree, point = num(boxes.widths.total() - 1), boxes.point.term
    if len(knots) <= _WRITTEN_OUT + 1:
        gaps = {
            (boxes.point - knot).term: multiple for knot, multiple in knots.items() if knot != boxes.reach
        }
        return summed(
            product([num(multiple), make("bracket", make("le", ZERO, gap)), make("power", gap, degree)])
            for gap, multiple in gaps.items()
        )
    # The density is symmetric, and from the nearer end fewer terms cancel.
    near, k = make("min", point, make("sub", boxes.reach.term, point)), fresh("k", INT, point)
    half = [knot for knot in knots if facts.sign(boxes.reach - knot.scale(2)) & POSITIVE]
    half.sort(key=lambda knot: knot.offset)
    place = make("index", listed([knot.term for knot in half], ZERO), k)
    multiple = make("index", listed([num(knots[knot]) for knot in half], ZERO), k)
    body = make("mul", multiple, make("power", make("max", ZERO, make("sub", near, place)), degree))
    return over("tally", k, num(len(half)), body)


def _knots(widths: Counter[Poly]) -> dict[Poly, int] | None:
    """Each sum of some of the widths, with the number of even ways to reach it less that of odd ones."""
    knots = {as_poly(Fraction(0)): 1}
    for width in widths.elements():
        moved = Counter(knots)
        moved.subtract({knot + width: multiple for knot, multiple in knots.items()})
        knots = {knot: multiple for knot, multiple in moved.items() if multiple}
        if len(knots) > _MAX_KNOTS:
            return None
    return knots


def _of_dice(count: int, faces: int, point: Term, facts: Facts) -> Term:
    """The array of chances, by doubling the dice and adding one, as a power is computed."""
    operations = Operations(facts)
    die = dice = of_table(num(Fraction(1, faces)), fresh("k", INT), range(faces))
    for digit in f"{count:b}"[1:]:
        dice = operations.together(dice, dice)
        dice = operations.together(dice, die) if digit == "1" else dice
    return operations.at(dice, point)
