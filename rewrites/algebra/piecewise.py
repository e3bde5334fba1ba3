"""Piecewise terms: sums of bodies in normal form, each under a guard that is a list of constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

from pdfc.rewrites.algebra.cases import Splitter, TooManyCasesError
from pdfc.rewrites.algebra.facts import Constraint, Facts
from pdfc.rewrites.algebra.normal import SMALL_EXPANSION, is_unwieldy
from pdfc.rewrites.algebra.poly import Poly, total
from pdfc.rewrites.algebra.signs import (
    ANY_SIGN,
    NEGATIVE,
    NON_NEGATIVE,
    NON_POSITIVE,
    NON_ZERO,
    NULL,
    POSITIVE,
)
from pdfc.syntax.terms import ZERO, Term, make, product, summed

# Pieces are compared in pairs only up to this many.
MAX_COMPARED = 40
_FACTORED_SIZE = 400

Guard = tuple[Constraint, ...]


@dataclass(frozen=True, eq=False)
class Piece:
    """`scope` is the outer scope with the guard assumed."""

    guard: Guard
    scope: Facts
    body: Poly

    @property
    def term(self) -> Term:
        return guarded(self.guard, self.body.term)


def condition_of(constraint: Constraint) -> Term:
    term, signs = constraint
    if not term.type.numeric:
        return term if signs == POSITIVE else make("not", term)
    op = {POSITIVE: "lt", NEGATIVE: "lt", NON_NEGATIVE: "le", NON_POSITIVE: "le", NULL: "eq", NON_ZERO: "ne"}
    return make(op[signs], ZERO, term) if signs & POSITIVE else make(op[signs], term, ZERO)


def guarded(guard: Sequence[Constraint], body: Term) -> Term:
    return (
        product([*(make("bracket", condition_of(constraint)) for constraint in guard), body])
        if guard
        else body
    )


def opposite(constraint: Constraint) -> Constraint:
    term, signs = constraint
    return term, (ANY_SIGN if term.type.numeric else POSITIVE | NULL) & ~signs


def implies(scope: Facts, constraint: Constraint) -> bool:
    return scope.given([opposite(constraint)]) is None


def minimal_guard(scope: Facts, outer: Facts) -> Guard:
    """What `scope` assumes beyond `outer`, without the constraints that the others imply."""
    return minimal(scope.since(outer), outer)


def minimal(constraints: Sequence[Constraint], outer: Facts) -> Guard:
    known: dict[Guard, Guard] = outer.memo("guards")
    if (key := tuple(constraints)) not in known:
        known[key] = _minimal(key, outer) if key else ()
    return known[key]


def _minimal(constraints: Guard, outer: Facts) -> Guard:
    merged: dict[Term, int] = {}
    for term, signs in constraints:
        merged[term] = merged.get(term, ANY_SIGN) & signs
    kept = list(merged.items())
    if len(kept) <= MAX_COMPARED:
        # The most involved go first, so that the simple ones stay.
        for constraint in sorted(kept, key=lambda c: (c[1] == NULL, -c[0].size, c[0].digest)):
            others = [c for c in kept if c is not constraint]
            linked = constraint[0].mask
            for _ in range(2):
                linked |= sum({bit.mask for c in others if c[0].mask & linked for bit in c[0].variables})
            rest = outer.given([c for c in others if c[0].mask & linked])
            if rest is not None and implies(rest, constraint):
                kept = others
    return tuple(sorted(kept, key=lambda c: (len(c[0].variables), c[0].size, c[0].digest)))


def compact(poly: Poly, scope: Facts) -> Poly:
    """Multiplied out, so that terms cancel, unless that makes many more of them."""
    if len(poly.terms) == 1 and poly.term.size <= _FACTORED_SIZE:
        poly = _without_conjugates(poly, scope)
    if len(poly.terms) == 1 and poly.term.size <= _FACTORED_SIZE:
        exponents = [e for base, e in poly.single[0] if base.op == "add" and isinstance(e, int)]
        poly = scope.factored(poly) if exponents and min(exponents) < 0 < max(exponents) else poly
    if len(poly.terms) <= 1 and poly.mask and not _splits_a_power(poly, scope):
        return poly
    if is_unwieldy(poly.term) and not poly.mask:
        return poly
    expanded = scope.expand(poly, 4 * SMALL_EXPANSION)
    if len(expanded.terms) > max(SMALL_EXPANSION, len(poly.terms)) and expanded.term.size > poly.term.size:
        return poly
    return scope.canonical(expanded) if len(expanded.terms) <= 3 * SMALL_EXPANSION else expanded


def _without_conjugates(poly: Poly, scope: Facts) -> Poly:
    """With `(a + sqrt(b))*(a - sqrt(b))` multiplied out."""
    rooted = [
        (base, exponent)
        for base, exponent in poly.single[0]
        if base.op == "add" and isinstance(exponent, int) and _has_root(scope.normal(base))
    ]
    for (a, first), (b, second) in combinations(rooted, 2):
        if first == second and not _has_root(
            both := scope.expand(scope.times(scope.normal(a), scope.normal(b)))
        ):
            monomial, coefficient = poly.single
            rest = Poly({tuple(f for f in monomial if f not in ((a, first), (b, second))): coefficient})
            return scope.mul(rest, scope.power(both, first))
    return poly


def _has_root(poly: Poly) -> bool:
    return any(isinstance(exponent, Fraction) and base.mask for base, exponent in poly.factors())


def _splits_a_power(poly: Poly, scope: Facts) -> bool:
    """Whether a base stands both outside a sum and, to a varying power, inside it, where the two belong together."""
    outside = {base for base, _ in poly.factors() if base.op != "num"}
    sums = [scope.normal(base) for base, exponent in poly.factors() if base.op == "add" and exponent == 1]
    return any(
        base in outside and isinstance(power, Poly) for inner in sums for base, power in inner.factors()
    )


def pieces_of(term: Term, facts: Facts) -> list[Piece] | None:
    """One piece for each distinct guard; None if there would be too many."""
    known = facts.memo("pieces")
    if term not in known:
        try:
            found = Splitter().pieces(term, facts)
            known[term] = gathered([(scope, scope.normal(body)) for scope, body in found], facts)
        except TooManyCasesError:
            known[term] = None
    return None if known[term] is None else list(known[term])


def gathered(found: Sequence[tuple[Facts, Poly]], facts: Facts) -> list[Piece]:
    guards: dict[Facts, Guard] = {}
    groups: dict[Guard, list[Poly]] = {}
    for scope, body in found:
        if body:
            if scope not in guards:
                guards[scope] = minimal_guard(scope, facts)
            groups.setdefault(guards[scope], []).append(body)
    pieces = []
    for guard, bodies in groups.items():
        inner = facts.given(list(guard))
        if inner is not None and (body := compact(inner.normal(total(bodies).term), inner)):
            pieces.append(Piece(guard, inner, body))
    return pieces


def term_of(pieces: Sequence[Piece]) -> Term:
    return summed(piece.term for piece in pieces)


def envelope(pieces: Sequence[Piece]) -> list[Constraint]:
    """The constraints of any piece that hold on all of them. An equality counts as two inequalities."""
    candidates: dict[Constraint, None] = {}
    for piece in pieces:
        for term, signs in piece.guard:
            halves = (NON_NEGATIVE, NON_POSITIVE) if signs == NULL and term.type.numeric else ()
            closure = (signs | NULL,) if signs in (POSITIVE, NEGATIVE) and term.type.numeric else ()
            candidates.update(dict.fromkeys((term, mask) for mask in (signs, *halves, *closure)))
    return [c for c in candidates if all(c in p.guard or implies(p.scope, c) for p in pieces)]


def union(a: Piece, b: Piece, facts: Facts) -> tuple[Guard, Facts] | None:
    """The one guard, with its scope, that holds on just these two pieces, if they are disjoint."""
    if a.scope.given(list(b.guard)) is not None:
        return None
    hull = envelope([a, b])
    scope = facts.given(hull)
    if scope is None:
        return None
    for constraint in a.guard:
        outside = scope.given([opposite(constraint)])
        if outside is not None and not all(implies(outside, other) for other in b.guard):
            return None
    guard = minimal(scope.since(facts), facts)
    inner = facts.given(list(guard))
    return None if inner is None else (guard, inner)


def agrees(body: Poly, piece: Piece) -> bool:
    """Whether `body` has the value of the piece's own body all over the piece."""
    there = piece.scope.normal(body.term)
    if there != piece.body and piece.scope.values:
        there = piece.scope.rewritten(there)
        if Splitter().has_pieces(there.term):
            parts = pieces_of(there.term, piece.scope) or []
            return len(parts) == 1 and not parts[0].guard and parts[0].body == piece.body
    return there == piece.body or piece.scope.vanishes(there - piece.body)


def merged(pieces: list[Piece], facts: Facts) -> list[Piece]:
    """With neighbours joined wherever one formula serves both."""
    pieces = list(pieces)
    position = 0
    while position < len(pieces) <= MAX_COMPARED:
        piece = pieces[position]
        position += 1
        for other in pieces:
            thin = len(other.scope.values) > len(piece.scope.values)
            joined = other is not piece and (thin or other.body == piece.body) and union(piece, other, facts)
            if joined and agrees(piece.body, other):
                pieces[position - 1] = Piece(*joined, piece.body)
                pieces.remove(other)
                position = 0
                break
    return pieces


def disjoint(pieces: Sequence[Piece], facts: Facts) -> list[Piece] | None:
    """The same sum over guards that do not overlap; None if they would be too many."""
    cells: list[tuple[Facts, Poly]] = []
    overlap = False
    for piece in pieces:
        uncovered = [piece.scope]
        refined = []
        for scope, body in cells:
            common = scope.given(list(piece.guard))
            if common is None:
                refined.append((scope, body))
                continue
            overlap = True
            refined.append((common, body + piece.body))
            refined += [(part, body) for part in _outside(scope, piece.guard)]
            guard = minimal_guard(scope, facts)
            uncovered = [part for rest in uncovered for part in _outside(rest, guard)]
        cells = refined + [(scope, piece.body) for scope in uncovered]
        if len(cells) > MAX_COMPARED:
            return None
    return merged(gathered(cells, facts), facts) if overlap else list(pieces)


def _outside(scope: Facts, guard: Guard) -> list[Facts]:
    """Disjoint scopes that together are `scope` without `guard`."""
    if scope.given(list(guard)) is None:
        return [scope]
    parts = []
    inside: Facts | None = scope
    for constraint in guard:
        if inside is not None:
            parts.append(inside.given([opposite(constraint)]))
            inside = inside.given([constraint])
    return [part for part in parts if part is not None]
