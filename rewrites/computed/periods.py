"""Rules for the sums over periods that remainders and angles leave."""

from __future__ import annotations

import math
from collections.abc import Iterator

from pdfc.frontend.reading import applied
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.harmonics import of_one_angle, waves_in
from pdfc.rewrites.algebra.piecewise import Piece, merged, pieces_of, term_of
from pdfc.rewrites.algebra.poly import atom
from pdfc.rewrites.algebra.signs import NULL
from pdfc.rewrites.algebra.stretches import stretches_met
from pdfc.rewrites.computed.binders import flattened_nest, nested, order_integrals
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.terms.terms import (
    BINDERS,
    INF,
    NEG_INF,
    ZERO,
    Term,
    factors_of,
    fresh,
    make,
    num,
    operator_bits,
    postorder,
    product,
    replaced,
    substitute,
    summed,
    transform,
)
from pdfc.terms.types import INT

_FEW_VALUES, _FEW_FLOORS = 4, 4


def split_floors(term: Term, facts: Facts) -> Term | None:
    """For the floors of what varies with a real result."""
    found = pieces_of(term, facts) if term.uses("floor") and not term.uses(*BINDERS) else None
    pieces = found
    for _ in range(_FEW_FLOORS):
        cases = [_by_first_floor(piece) for piece in pieces or ()]
        if pieces is None or not any(cases):
            break
        pieces = pieces_of(
            summed(case or piece.term for case, piece in zip(cases, pieces, strict=True)), facts
        )
    return None if pieces is None or pieces is found else term_of(merged(pieces, facts))


def _by_first_floor(piece: Piece) -> Term | None:
    scope = piece.scope
    for part in postorder(piece.body.term, using=operator_bits("floor")):
        if part.op == "floor" and part.mask & scope.generic:
            low, high = scope.interval(scope.normal(part.args[0]))[:2]
            if high - low < _FEW_VALUES:
                return summed(
                    make("mul", _has_floor(part.args[0], value), replaced(piece.term, {part: num(value)}))
                    for value in range(math.floor(low), math.floor(high) + 1)
                )
    return None


def _has_floor(term: Term, value: int) -> Term:
    return make("bracket", make("le_lt", num(value), term, num(value + 1)))


def unwrap_periods(term: Term, facts: Facts) -> Iterator[Term]:
    """With a real moved by a multiple of an int, so that the int leaves a factor and can be summed over first."""
    variables, factors = flattened_nest(term)
    ties = [f for f in factors if f.op == "bracket" and f.uses("floor")]
    counts = [v for v in variables if v.type.kind == "int" and any(tie.has(v) for tie in ties)]
    for k, x in [(k, x) for k in counts for x in variables if x.type.kind == "real"]:
        sums = [p for p in postorder(*factors) if p.op in ("add", "sub") and p.has(k) and p.has(x)]
        slopes = [facts.linear(facts.normal(sums[0]), v) for v in (k, x)] if sums else [None, None]
        if slopes[0] and slopes[1] and not slopes[0][0].has(x) and not facts.sign(slopes[1][0]) & NULL:
            moved = atom(x) - facts.mul(facts.div(slopes[0][0], slopes[1][0]), atom(k))
            body = product(_collected(substitute(factor, {x: moved.term}), k, facts) for factor in factors)
            if (ordered := order_integrals(nested(variables, body), facts, variables.index(k))) is not None:
                yield ordered


def _collected(factor: Term, k: Term, facts: Facts) -> Term:
    """With the sums in which k cancels written without it."""

    def step(part: Term) -> Term:
        is_sum = part.op in ("add", "sub") and part.has(k)
        return plain if is_sum and not (plain := facts.expand(facts.normal(part)).term).has(k) else part

    return transform(factor, step)


def integrate_by_periods(term: Term, facts: Facts) -> Term | None:
    """Where a bracket turns on and off too often for its cases to be listed."""
    x, low, high, body = term.args
    waves = [wave for f in factors_of(body) if f.op == "bracket" for wave in waves_in(f, x)]
    scope = between_bounds(term, facts) if waves else None
    if scope is None or stretches_met(waves[0].op, scope.normal(waves[0].args[0]), scope) is not None:
        return None
    one = of_one_angle(product(waves), x, scope)
    line = one and facts.linear(one.angle, x)
    if not line or facts.sign(line[0]) & NULL or body.uses(*BINDERS):
        return None
    # The angle becomes the variable, and its waves have no k in them.
    k = fresh("k", INT, term, x)
    old = applied("(a + 2*pi*b - c)/d", [x, k, line[1].term, line[0].term])
    same = {wave: substitute(wave, {x: substitute(old, {k: ZERO})}) for wave in waves}
    ends = [make("le", low, old)] * (low is not NEG_INF) + [make("le", old, high)] * (high is not INF)
    guards = [make("bracket", condition) for condition in (applied("0 <= a < 2*pi", [x]), *ends)]
    slope = applied("1/abs(a)", [line[0].term])
    return nested([k, x], product([*guards, slope, replaced(body, same | {x: old})]))
